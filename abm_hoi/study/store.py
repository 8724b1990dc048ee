"""The SQLite file in which a study's runs are kept. docs/formats.md describes format 1."""

import errno
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from abm_hoi.errors import InputError
from abm_hoi.study.design import Point, Study

FORMAT = 1
FILE_NAME = "study.sqlite"
_APPLICATION_ID = int.from_bytes(b"aHOI", "big")
_PAGE = 500  # points read at a time, so that a reader never holds up the writer for long
_SCHEMA = (
    "CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE points (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, parameters TEXT NOT NULL, position INTEGER
    )""",
    "CREATE INDEX points_by_position ON points (position)",
    """CREATE TABLE runs (
        point INTEGER NOT NULL REFERENCES points, replicate INTEGER NOT NULL, seed INTEGER NOT NULL,
        extinction_step INTEGER, statistics TEXT NOT NULL, error TEXT,
        PRIMARY KEY (point, replicate)
    ) WITHOUT ROWID""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


class Record(NamedTuple):
    """A finished run. `statistics` is JSON, and `error` is None unless the run failed."""

    point: int
    replicate: int
    seed: Any
    extinction_step: int | None
    statistics: str
    error: str | None


class Slot(NamedTuple):
    """A run that the study wants, with its `record` if it has been made."""

    point_id: int
    position: int
    point: Point
    replicate: int
    record: Record | None


class Store:
    """An open store; with no `path`, one in memory. Each write is one transaction."""

    def __init__(self, path: Path | None, *, create: bool = False) -> None:
        self.path = path
        if path is not None and not create and not path.is_file():
            raise InputError(f"{path.parent} holds no study: there is no {path.name}")
        with self._translating():
            self._db = sqlite3.connect(path or ":memory:", timeout=60, isolation_level=None)
        try:
            self._check_format(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    def get(self, name: str, default: Any = None) -> Any:
        """Return an entry of the ``meta`` table."""
        rows = self._query("SELECT value FROM meta WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    def begin(self, study: Study, points: Iterable[Point], **meta: Any) -> None:
        """Make `study` the store's design, and forget failed runs so that they are tried again.

        Runs at points that are no longer in the design are kept.
        """
        with self._transaction():
            self._set(study=study.to_dict(), **meta)
            self._db.execute("UPDATE points SET position = NULL")
            self._db.executemany(
                """INSERT INTO points (key, parameters, position) VALUES (?, ?, ?) ON CONFLICT (key)
                DO UPDATE SET parameters = excluded.parameters, position = excluded.position""",
                ((p.key, json.dumps(p.parameters), position) for position, p in enumerate(points)),
            )
            self._db.execute("DELETE FROM runs WHERE error IS NOT NULL")

    def add(self, records: Iterable[Record], **meta: Any) -> None:
        """Keep finished runs."""
        with self._transaction():
            self._db.executemany("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?)", records)
            self._set(**meta)

    def count_runs(self, key: str, replicates: int) -> int:
        """Return how many of a point's first `replicates` have been made without an error."""
        statement = """SELECT count(*) FROM runs JOIN points ON id = point
            WHERE key = ? AND replicate < ? AND error IS NULL"""
        return self._query(statement, key, replicates)[0][0]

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
                for replicate, record in self._records(point_id, study.top_up or study.replicates):
                    yield Slot(point_id, position, point, replicate, record)
                    counted += record is None or record.extinction_step is None
                    if counted == study.replicates:
                        break

    def _records(self, point: int, count: int) -> Iterator[tuple[int, Record | None]]:
        for start in range(0, count, _PAGE):
            stop = min(start + _PAGE, count)
            rows = self._query(
                "SELECT * FROM runs WHERE point = ? AND replicate >= ? AND replicate < ?",
                *(point, start, stop),
            )
            made = {row[1]: Record(*row) for row in rows}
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
        version = self._query("PRAGMA user_version")[0][0]
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, from a newer abm-hoi; this one reads up to "
                f"format {FORMAT}. Upgrade abm-hoi"
            )

    def _set(self, **meta: Any) -> None:
        entries = [(name, json.dumps(value)) for name, value in meta.items()]
        self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", entries)

    def _query(self, statement: str, *values: Any) -> list[Any]:
        with self._translating():
            return self._db.execute(statement, values).fetchall()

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
