"""The tables of a document, which are all that runs.

Their headings, columns and rows are format 1. A later release may add to them, but must still
read these. Nothing is left to a default, so a stored document does not depend on one.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from abm_hoi.community import Community
from abm_hoi.errors import InputError, check_choice, check_flag
from abm_hoi.parts import Competition, Modification, Species
from odd_protocol.sections import Block, Section

SETTINGS = "parameters of the grid and the run"
SPECIES = "parameters of the species"
COMPETITIONS = "parameters of the competitions"
MODIFICATIONS = "parameters of the modifications"
STUDY = "parameters of the study"
SWEEP = "parameters swept"
RANGES = "parameters sampled"
HELD = "parameters held"

COLUMNS = {
    SETTINGS: ("parameter", "value"),
    SPECIES: ("name", "initial", "reproduction", "self_competition"),
    COMPETITIONS: ("winner", "loser", "alpha"),
    MODIFICATIONS: ("modifier", "first", "second", "beta", "omega", "radius"),
    STUDY: ("parameter", "value"),
    SWEEP: ("parameter", "values"),
    RANGES: ("parameter", "low", "high", "log", "integer"),
    HELD: ("parameter",),
}
_REMARKS = ("meaning",)
_SETTINGS = ("width", "height", "torus", "well_mixed", "steps", "burn_in", "seed")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}
_WHOLE = re.compile(r"[+-]?[0-9]{1,100}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_ROW = re.compile(r"(?s)^\|.*\|$|\|.*\|.*\||\s\|\s")  # but not a remark that has |P| in it
_MINUS = str.maketrans("−–‑", "---")


def show(value: Any) -> str:
    """Return a value as a cell that reads back exactly."""
    return str(value).lower()


def show_number(value: Any) -> str:
    """Return a value as `show` does, but 25.0 as 25."""
    return show(value).removesuffix(".0")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: dict[str, str]

    def value(self, column: str, label: str = "") -> Any:
        return self.parse(self.cells[column], label or column)

    def parse(self, cell: str, label: str) -> Any:
        text = cell.strip().lower().translate(_MINUS)
        if text in _WORDS:
            return _WORDS[text]
        if _NUMBER.fullmatch(text):
            return int(text) if _WHOLE.fullmatch(text) else float(text)
        raise InputError(
            f"line {self.line}: cannot read {cell[:60]!r} as {label}; write true, false, none or a "
            "number such as -25, 0.005 or 30000, with no unit and no comma or space in it"
        )

    def part(self, kind: type, *names: Any, numbers: Sequence[str]) -> Any:
        values = {column: self.value(column) for column in numbers}
        try:
            return kind(*names, **values)
        except InputError as error:
            raise InputError(f"line {self.line}: {error}") from None


def read_tables(sections: Sequence[Section]) -> dict[str, Any]:
    """Return what the tables say, as the tables of a TOML file."""
    found: dict[str, Section] = {}
    for section in sections:
        if section.key in COLUMNS and found.setdefault(section.key, section) is not section:
            raise InputError(
                f"line {section.heading.start + 1}: a second section is headed "
                f"{section.heading.text!r}; keep one"
            )
    model = _named_values(found, SETTINGS, _SETTINGS)
    seed = model.pop("seed")
    model["species"] = [
        row.part(Species, row.cells["name"], numbers=COLUMNS[SPECIES][1:])
        for row in _rows(found, SPECIES)
    ]
    model["competitions"] = [
        row.part(Competition, row.cells["winner"], row.cells["loser"], numbers=["alpha"])
        for row in _rows(found, COMPETITIONS)
    ]
    model["modifications"] = [
        row.part(
            Modification,
            row.cells["modifier"],
            (row.cells["first"], row.cells["second"]),
            numbers=COLUMNS[MODIFICATIONS][3:],
        )
        for row in _rows(found, MODIFICATIONS)
    ]
    if HELD in found:
        values = Community.from_dict(model).parameters
        for name, row in _by_name(found, HELD).items():
            model[name] = values[_check_name(row.line, "parameter", name, values)]
    study = _study(found) if found.keys() & {STUDY, SWEEP, RANGES, HELD} else {}
    return {"model": model, "seed": seed} | study


def _study(found: dict[str, Section]) -> dict[str, Any]:
    sampling = ("samples", "second_order") if RANGES in found else ()
    study = _named_values(found, STUDY, ("name", "replicates", "top_up", *sampling))
    if study["top_up"] is None:
        del study["top_up"]
    if SWEEP in found or RANGES not in found:
        # "0,5" may be a half, so a comma separates values only before a space.
        study["sweep"] = {
            name: [row.parse(cell, name) for cell in re.split(r",\s|;", row.cells["values"])]
            for name, row in _by_name(found, SWEEP).items()
        }
    if RANGES in found:
        rows = _by_name(found, RANGES)
        sobol = study["sobol"] = {name: study.pop(name) for name in sampling}
        sobol["ranges"] = {name: [r.value("low"), r.value("high")] for name, r in rows.items()}
        for column in ("log", "integer"):
            sobol[column] = [
                name
                for name, row in rows.items()
                if check_flag(f"line {row.line}: {column}", row.value(column))
            ]
    return study


def _named_values(found: dict[str, Section], key: str, names: Collection[str]) -> dict[str, Any]:
    rows = _by_name(found, key)
    for name, row in rows.items():
        _check_name(row.line, "parameter", name, names)
    for name in names:
        if name not in rows:
            raise InputError(f"the table under {key.capitalize()!r} lacks a row for {name}")
    return {
        name: row.cells["value"] if name == "name" else row.value("value", name)
        for name, row in rows.items()
    }


def _by_name(found: dict[str, Section], key: str) -> dict[str, _Row]:
    rows: dict[str, _Row] = {}
    for row in _rows(found, key):
        if rows.setdefault(row.cells["parameter"], row) is not row:
            raise InputError(f"line {row.line}: {row.cells['parameter']} is given twice")
    return rows


def _rows(found: dict[str, Section], key: str) -> list[_Row]:
    (line, header), *body = _only_table(found, key).rows
    columns = [_check_name(line, "column", c.lower(), COLUMNS[key] + _REMARKS) for c in header]
    for column in COLUMNS[key]:
        if columns.count(column) != 1:
            raise InputError(f"line {line}: the table needs one column headed {column}")
    return [_Row(at, dict(zip(columns, cells, strict=True))) for at, cells in body if any(cells)]


def _only_table(found: dict[str, Section], key: str) -> Block:
    if key not in found:
        raise InputError(f"the section {key.capitalize()!r} is missing; its table is needed")
    section = found[key]
    table = next((block for block in section.blocks if block.kind == "table"), None)
    if table is None:
        raise InputError(
            f"line {section.heading.start + 1}: no table under {section.heading.text!r}; its "
            "header must be followed by a row such as |---|---| with as many cells"
        )
    for block in section.blocks:
        # Rows that a blank line, a comment or an indent has cut off would be dropped unseen.
        if block is not table and (block.kind == "table" or _ROW.search(block.text.strip())):
            raise InputError(
                f"line {block.start + 1}: this row is cut off from the table on line "
                f"{table.start + 1}; keep a table's rows on consecutive lines, not indented"
            )
    return table


def _check_name(line: int, kind: str, name: str, known: Collection[str]) -> str:
    try:
        return check_choice(kind, name, known)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
