"""The SQLite file in which a study's runs are kept. docs/formats.md describes its formats."""

import errno
import json
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from abm_hoi.errors import InputError
from abm_hoi.study import values
from abm_hoi.study.designs import Point
from abm_hoi.study.plan import Study

FORMAT = 2
FILE_NAME = "study.sqlite"
_APPLICATION_ID = int.from_bytes(b"aHOI", "big")
_PAGE = 500  # points read at a time, so that a reader never holds up the writer for long
_SERIES = """CREATE TABLE series (
    point INTEGER NOT NULL, replicate INTEGER NOT NULL, packed BLOB NOT NULL,
    PRIMARY KEY (point, replicate)
)"""
_FROM_FORMAT_1 = (
    "ALTER TABLE runs RENAME COLUMN statistics TO measures",
    "UPDATE runs SET measures = upgraded(measures)",
    _SERIES,
    "PRAGMA user_version = 2",
)
_SCHEMA = (
    "CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE points (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, parameters TEXT NOT NULL, position INTEGER
    )""",
    "CREATE INDEX points_by_position ON points (position)",
    """CREATE TABLE runs (
        point INTEGER NOT NULL REFERENCES points, replicate INTEGER NOT NULL, seed INTEGER NOT NULL,
        extinction_step INTEGER, measures TEXT NOT NULL, error TEXT,
        PRIMARY KEY (point, replicate)
    ) WITHOUT ROWID""",
    _SERIES,
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


class StoredRun(NamedTuple):
    """A finished run, whose `error` is None unless it failed. `series` is only ever written."""

    point: int
    replicate: int
    seed: Any
    extinction_step: int | None
    measures: dict[str, Any]
    error: str | None
    series: bytes | None = None

    def has(self, outputs: Collection[str], keep_every: int | None) -> bool:
        """Whether the run was made, with all that a study now wants of it."""
        return (
            self.error is None
            and all(name in self.measures["outputs"] for name in outputs)
            and keep_every in (None, self.measures.get("keep_every"))
        )


class Slot(NamedTuple):
    """A run that the study wants, with its `run` if it has been made."""

    point_id: int
    position: int
    point: Point
    replicate: int
    run: StoredRun | None


class Store:
    """An open store: a file, or in memory a new or a serialized one. A write is one transaction."""

    def __init__(self, source: Path | bytes | None, *, create: bool = False) -> None:
        self.path = path = source if isinstance(source, Path) else None
        if path is not None and not create and not path.is_file():
            raise InputError(f"{path.parent} holds no study: there is no {path.name}")
        with self._translating():
            self._db = sqlite3.connect(path or ":memory:", timeout=60, isolation_level=None)
            if isinstance(source, bytes):
                self._db.deserialize(source)
        try:
            self._check_format(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    def serialize(self) -> bytes:
        """Return the whole content."""
        return self._db.serialize()

    def get(self, name: str, default: Any = None) -> Any:
        """Return an entry of the ``meta`` table."""
        rows = self._query("SELECT value FROM meta WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    @property
    def folder(self) -> Path | None:
        """The folder of the file."""
        return self.path and self.path.parent

    @property
    def study(self) -> Study | None:
        """The study that was last run, if any."""
        table = self.get("study")
        return table and Study.from_dict(values.decode(table))

    @property
    def has_runs(self) -> bool:
        """Whether any run was made without an error."""
        return bool(self._query("SELECT 1 FROM runs WHERE error IS NULL LIMIT 1"))

    def begin(
        self, study: Study, points: Iterable[Point], stale: Collection[str], **meta: Any
    ) -> None:
        """Make `study` the store's design, in the present format.

        Failed runs and the `stale` outputs are forgotten, so that they are made again. Runs at
        points that are no longer in the design are kept.
        """

        def fresh(text: str) -> str:
            measures = json.loads(text)
            measures["outputs"] = {k: v for k, v in measures["outputs"].items() if k not in stale}
            return json.dumps(measures)

        self._db.create_function("upgraded", 1, lambda text: json.dumps(_measures(text)))
        self._db.create_function("fresh", 1, fresh)
        rows = (
            (point.key, json.dumps(values.as_data(point.parameters)), position)
            for position, point in enumerate(points)
        )
        with self._transaction():
            for statement in _FROM_FORMAT_1 if self._format() == 1 else ():
                self._db.execute(statement)
            self._set(study=values.encode(study.to_dict(exact=True)), **meta)
            self._db.execute("UPDATE points SET position = NULL")
            self._db.executemany(
                """INSERT INTO points (key, parameters, position) VALUES (?, ?, ?) ON CONFLICT (key)
                DO UPDATE SET parameters = excluded.parameters, position = excluded.position""",
                rows,
            )
            self._db.execute("DELETE FROM runs WHERE error IS NOT NULL")
            if stale:
                self._db.execute("UPDATE runs SET measures = fresh(measures)")

    def add(self, runs: Iterable[StoredRun], **meta: Any) -> None:
        """Keep finished runs, in the place of any earlier ones."""
        with self._transaction():
            for run in runs:
                row = (*run[:4], json.dumps(run.measures), run.error)
                self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?)", row)
                if run.series is not None:
                    packed = (*run[:2], run.series)
                    self._db.execute("INSERT OR REPLACE INTO series VALUES (?, ?, ?)", packed)
            self._set(**meta)

    def runs_at(self, key: str, replicates: int) -> list[StoredRun]:
        """Return what has been made of the first `replicates` at the point with that `key`."""
        statement = (
            "SELECT runs.* FROM runs JOIN points ON id = point WHERE key = ? AND replicate < ?"
        )
        return list(map(_run, self._query(statement, key, replicates)))

    def series(self, position: int, replicate: int, every: int | None) -> bytes | None:
        """Return a run's packed series, if they were kept at `every` steps."""
        statement = """SELECT measures, packed FROM series JOIN runs USING (point, replicate)
            JOIN points ON id = point WHERE position = ? AND replicate = ?"""
        rows = self._query(statement, position, replicate)
        return next((row[1] for row in rows if _measures(row[0]).get("keep_every") == every), None)

    def slots(self, study: Study) -> Iterator[Slot]:
        """Yield the runs that `study` wants, in order, given those that have been made.

        A point wants replicates 0, 1, ... until enough are free of extinction or yet to be made,
        so topping up gives the same runs however the work was divided or interrupted.
        """
        for start in range(0, study.point_count, _PAGE):
            for point_id, position, key, parameters in self._query(
                """SELECT id, position, key, parameters FROM points
                WHERE position >= ? AND position < ? ORDER BY position""",
                start,
                start + _PAGE,
            ):
                point, counted = Point(key, json.loads(parameters)), 0
                for replicate, run in self._runs(point_id, study.top_up or study.replicates):
                    yield Slot(point_id, position, point, replicate, run)
                    counted += run is None or run.extinction_step is None
                    if counted == study.replicates:
                        break

    def _runs(self, point: int, count: int) -> Iterator[tuple[int, StoredRun | None]]:
        for start in range(0, count, _PAGE):
            stop = min(start + _PAGE, count)
            rows = self._query(
                "SELECT * FROM runs WHERE point = ? AND replicate >= ? AND replicate < ?",
                *(point, start, stop),
            )
            made = {row[1]: _run(row) for row in rows}
            yield from ((replicate, made.get(replicate)) for replicate in range(start, stop))

    def _check_format(self, create: bool) -> None:
        self._query("PRAGMA trusted_schema = OFF")
        if not self._query("SELECT 1 FROM sqlite_master"):
            if not create:
                raise InputError(f"{self.path} is empty: its study had not started")
            with self._transaction():
                for statement in _SCHEMA:
                    self._db.execute(statement)
        if self._query("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise InputError(f"{self.path} is not a study store")
        if (version := self._format()) > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, from a newer abm-hoi; this one reads up to "
                f"format {FORMAT}. Upgrade abm-hoi"
            )

    def _format(self) -> int:
        return self._query("PRAGMA user_version")[0][0]

    def _set(self, **meta: Any) -> None:
        entries = [(name, json.dumps(value)) for name, value in meta.items()]
        self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", entries)

    def _query(self, statement: str, *arguments: Any) -> list[Any]:
        with self._translating():
            return self._db.execute(statement, arguments).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._translating(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            advice = "The runs stored so far are safe; mend this and run the same command again"
            raise OSError(errno.EIO, f"{error}. {advice}", str(self.path)) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path} is not a readable study store: {error}") from None


def _run(row: Any) -> StoredRun:
    point, replicate, seed, extinction_step, measures, error = row
    return StoredRun(point, replicate, seed, extinction_step, _measures(measures), error)


def _measures(text: str) -> dict[str, Any]:
    """Read a run's measures. Each row shows its format, as a store may migrate under a reader."""
    stored = json.loads(text)
    if not stored or isinstance(stored.get("outputs"), dict):
        return stored
    outputs = {
        output: {name: numbers[i] for name, numbers in stored.items()}
        for i, output in enumerate(("mean", "vmeof", "ar1"))
    }
    return {"outputs": outputs, "recorded": max(numbers[3] for numbers in stored.values())}
