"""The tables of a document, which are all that runs.

Their headings, columns and rows are format 1. A later release may add to them, but must still
read these. Format 2 adds the rule, the other designs, and what the paper's model lacks: such a
row, column or table is there only if it is in use, and without it the model is the paper's.
Format 3 adds `Rules`, ``capacity`` and the maps of layers, and leaves out a row, column or table of
the paper's that the rules never read and that has its default.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from abm_hoi._support.rasters.raster import Raster
from abm_hoi.community import DECLARED, DESIGN_KEYS, KEYS, MAPS, Community, bare
from abm_hoi.errors import InputError, check_choice, check_flag
from abm_hoi.parameter import declared
from abm_hoi.parts import Competition, Event, Modification, Species, Trail
from abm_hoi.study.designs import KINDS, Sampled
from abm_hoi.study.plan import is_map, layers_together
from odd_protocol import carried_maps, cells
from odd_protocol.rule import RuleDescription
from odd_protocol.sections import Block, Section
from odd_protocol.subject import Subject, as_subject

SETTINGS = "parameters of the grid and the run"
RULE = "parameters of the rule"
SPECIES = "parameters of the species"
COMPETITIONS = "parameters of the competitions"
MODIFICATIONS = "parameters of the modifications"
TRAILS = "parameters of the trails"
EVENTS = "parameters of the events"
STUDY = "parameters of the study"
SWEEP = "parameters swept"
RANGES = "parameters sampled"
POINTS = "parameters of the points"
HELD = "parameters held"
CARRIED = "maps of the grid"

COLUMNS = {
    SETTINGS: ("parameter", "value"),
    RULE: ("parameter", "value"),
    SPECIES: ("name", "initial", "reproduction", "self_competition"),
    COMPETITIONS: ("winner", "loser", "alpha"),
    MODIFICATIONS: ("modifier", "first", "second", "beta", "omega", "radius"),
    TRAILS: ("name", "source", "omega", "radius"),
    EVENTS: ("event", "step", "action", "name", "value"),
    STUDY: ("parameter", "value"),
    SWEEP: ("parameter", "values"),
    RANGES: ("parameter", "low", "high", "log", "integer"),
    POINTS: (),
    HELD: ("parameter",),
    CARRIED: (),
}
PARTS: dict[str, Any] = {
    SPECIES: Species,
    COMPETITIONS: Competition,
    MODIFICATIONS: Modification,
    TRAILS: Trail,
}
ACTIONS = ("set", "remove", "add")
_REMARKS = ("meaning", "allowed")
_SETTINGS = ("width", "height", "torus", "steps", "burn_in", "seed")
_CODE = ("organism", "rules", "fingerprint")
_TEXTS = ("name", "design", *_CODE)
_ROW = re.compile(r"(?s)^\|.*\|$|\|.*\|.*\||\s\|\s")  # but not a remark that has |P| in it


@dataclass(frozen=True)
class _Row:
    line: int
    cells: dict[str, str]

    def value(self, column: str, label: str = "") -> Any:
        return self.parse(self.cells[column], label or column)

    def parse(self, cell: str, label: str, *, of_any: bool = False) -> Any:
        """Return a cell's value. With `of_any` parameter, an unknown one may take words."""
        name = bare(label)
        choices = DECLARED[name].choices if name in DECLARED else ()
        is_free = name == "capacity" or (of_any and (name in (*MAPS, "layers") or name not in KEYS))
        try:
            return cells.read(cell, words=bool(choices) or is_free)
        except ValueError:
            advice = " or ".join(choices) or (
                "true, false, none or a number such as -25, 0.005 or 30000, with no unit and no "
                "comma or space in it"
            )
            raise InputError(
                f"line {self.line}: cannot read {cell[:60]!r} as {label}; write {advice}"
            ) from None

    def level(self, cell: str, name: str, maps: carried_maps.Maps) -> Any:
        """Return one of a design's values. A label stands for its map."""
        value = self.parse(cell, name, of_any=True)
        if not is_map(name) or value is None:
            return value
        labels = [label for kind, label in maps if kind == name and label]
        return maps[name, _check_name(self.line, f"{name} map", value, labels)]

    def part(self, kind: type, *names: Any) -> Any:
        values = {column: self.value(column) for column in declared(kind) if column in self.cells}
        return self.made(kind, *names, **values)

    def made(self, kind: type, *arguments: Any, **keywords: Any) -> Any:
        try:
            return kind(*arguments, **keywords)
        except InputError as error:
            raise InputError(f"line {self.line}: {error}") from None


def design_fields(design: Any) -> list[str]:
    """Return the names of a sampled design's rows in the table of the study."""
    return [each.name for each in fields(design)][len(fields(Sampled)) :]


def read_tables(sections: Sequence[Section], recorded: RuleDescription | None) -> Subject:
    """Return what the tables say. `recorded` describes the rule, if its fingerprint is theirs."""
    found: dict[str, Section] = {}
    for section in sections:
        if section.key in COLUMNS and found.setdefault(section.key, section) is not section:
            raise InputError(
                f"line {section.heading.start + 1}: a second section is headed "
                f"{section.heading.text!r}; keep one"
            )
    layers = [name for name in _by_name(found, SETTINGS) if name.startswith("layers.")]
    optional = (*(declared(Community).keys() - _SETTINGS), *MAPS, *layers, *_CODE)
    model = _named_values(found, SETTINGS, _SETTINGS, optional)
    maps = carried_maps.read([found[CARRIED]] if CARRIED in found else [])
    seed, rule = model.pop("seed"), _rule(found, model, recorded, maps)
    is_of_patches = bool(rule and rule.patch) and SPECIES not in found
    may_lack = [*unread(rule, has_species=not is_of_patches), *["species"] * is_of_patches]
    if "well_mixed" not in (*model, *may_lack):
        raise InputError(f"the table under {SETTINGS.capitalize()!r} lacks a row for well_mixed")
    for kind in (*MAPS, *layers):
        if model.pop(kind, "none").lower() != "none":
            if (kind, None) not in maps:
                raise InputError(f"the {kind} map is missing under {CARRIED.capitalize()!r}")
            model[kind] = maps[kind, None]
    model = layers_together(model) | _parts(found, may_lack)
    if HELD in found:
        values = Community.from_dict(model).parameters
        for name, row in _by_name(found, HELD).items():
            model[name] = values[_check_name(row.line, "parameter", name, values)]
    if rule and (rule.parameters or RULE in found):
        model |= _named_values(found, RULE, rule.parameters)
    study = _study(found, maps) if found.keys() & {STUDY, SWEEP, RANGES, POINTS, HELD} else {}
    return as_subject({"model": model, "seed": seed} | study, rule=rule)


def _rule(
    found: dict[str, Section],
    settings: dict[str, Any],
    recorded: RuleDescription | None,
    maps: carried_maps.Maps,
) -> RuleDescription | None:
    """Take the rule's two rows out of `settings`."""
    keyword = "rules" if "rules" in settings else "organism"
    if keyword == "rules" and "organism" in settings:
        raise InputError(f"the table under {SETTINGS.capitalize()!r} has both rules and organism")
    rows = {row: settings.pop(row, "") for row in (keyword, "fingerprint")}
    if not (any(rows.values()) or RULE in found):
        return None
    for row in (row for row in rows if not rows[row]):
        raise InputError(f"the table under {SETTINGS.capitalize()!r} lacks a row for {row}")
    name, fingerprint = rows.values()
    if recorded and recorded.fingerprint == fingerprint:
        return replace(recorded, name=name)
    names = _by_name(found, RULE) if RULE in found else {}
    rule = RuleDescription(name=name, fingerprint=fingerprint, parameters={n: {} for n in names})
    if keyword == "organism":
        return rule
    return replace(rule, stages=["agents.step"], patch="Patch", layers=_layers(names, maps))


def _layers(parameters: Collection[str], maps: carried_maps.Maps) -> dict[str, dict[str, Any]]:
    """Return layers that take the tables' rates and maps, for rules whose record is lost."""
    layers: dict[str, dict[str, Any]] = {}
    for (kind, _), value in maps.items():
        if kind not in MAPS:
            layer = layers.setdefault(kind.partition(".")[2], {"start": 0, "members": {}})
            packed = value["packed"] if isinstance(value, dict) else value
            for word in Raster.unpack(kind, packed).labels if isinstance(packed, str) else ():
                layer["start"] = word
                layer["members"].setdefault(word, len(layer["members"]))
    floats = [name.partition(".")[2] for name in parameters if "." in name]
    return layers | {name: {"start": 0.0, "members": {}} for name in floats}


def unread(rule: RuleDescription | None, *, has_species: bool) -> frozenset[str]:
    """Return the paper's columns, rows and tables that can have no effect."""
    from abm_hoi.usage import unread_by  # it loads Mesa

    return unread_by(rule.mentions if has_species else ()) if rule else frozenset()


def _parts(found: dict[str, Section], may_lack: Collection[str]) -> dict[str, Any]:
    def parts(key: str, *columns: str) -> list[Any]:
        rows = _rows(found, key, may_lack)
        return [row.part(PARTS[key], *(row.cells[c] for c in columns)) for row in rows]

    model: dict[str, Any] = {"species": []}
    if SPECIES in found or "species" not in may_lack:
        model["species"] = parts(SPECIES, "name")
    # Without its table, a group is left out of the model, and so gets the default that it had.
    if COMPETITIONS in found or "competitions" not in may_lack:
        model["competitions"] = parts(COMPETITIONS, "winner", "loser")
    if MODIFICATIONS in found or "modifications" not in may_lack:
        model["modifications"] = [
            row.part(Modification, row.cells["modifier"], (row.cells["first"], row.cells["second"]))
            for row in _rows(found, MODIFICATIONS)
        ]
    return model | {
        "trails": parts(TRAILS, "name", "source") if TRAILS in found else [],
        "events": _events(_rows(found, EVENTS)) if EVENTS in found else [],
    }


def _events(rows: list[_Row]) -> list[Event]:
    """Return an event for each number in the first column."""
    events: dict[str, tuple[_Row, dict[str, dict[str, Any]]]] = {}
    for row in rows:
        number, name = row.cells["event"], row.cells["name"]
        first, actions = events.setdefault(number, (row, {action: {} for action in ACTIONS}))
        action = _check_name(row.line, "action", row.cells["action"].lower(), ACTIONS)
        if row.value("step") != first.value("step") or name in actions[action]:
            raise InputError(
                f"line {row.line}: event {number} has one step, and can {action} {name} once; "
                "give this row a number of its own"
            )
        actions[action][name] = (
            row.parse(row.cells["value"], name, of_any=True)
            if action == "set"
            else row.value("value")
        )
    return [row.made(Event, row.value("step"), **actions) for row, actions in events.values()]


def _study(found: dict[str, Section], maps: carried_maps.Maps) -> dict[str, Any]:
    kind: Any = KINDS["sobol"]  # format 1 has no other, and does not name it
    if row := _by_name(found, STUDY).get("design"):
        kind = KINDS[_check_name(row.line, "design", row.cells["value"].lower(), DESIGN_KEYS)]
    sampling = design_fields(kind) if RANGES in found and issubclass(kind, Sampled) else []
    names = ("name", "replicates", "top_up", *sampling)
    study = _named_values(found, STUDY, names, ("design", "keep_every"))
    study = {name: study[name] for name in study if name != "design"}
    wanted = {"sweep": SWEEP, "points": POINTS}.get(kind.key, RANGES) if row else SWEEP
    designs = found.keys() & {SWEEP, RANGES, POINTS}
    designs = designs | {wanted} if row or not designs else designs
    if len(designs) > 1 and designs <= found.keys():
        raise InputError(f"a study has one design, not {' and '.join(map(repr, sorted(designs)))}")
    for key in designs:
        _only_table(found, key)
    if SWEEP in designs:
        # "0,5" may be a half, so a comma separates values only before a space.
        study["sweep"] = {
            name: [row.level(cell, name, maps) for cell in re.split(r",\s|;", row.cells["values"])]
            for name, row in _by_name(found, SWEEP).items()
        }
    elif POINTS in designs:
        study["points"] = [
            {name: row.level(cell, name, maps) for name, cell in row.cells.items()}
            for row in _rows(found, POINTS)
        ]
    else:
        rows = _by_name(found, RANGES)
        design = study[kind.key] = {name: study.pop(name) for name in sampling}
        design["ranges"] = {name: [r.value("low"), r.value("high")] for name, r in rows.items()}
        for column in ("log", "integer"):
            design[column] = [
                name
                for name, row in rows.items()
                if check_flag(f"line {row.line}: {column}", row.value(column))
            ]
    return study


def _named_values(
    found: dict[str, Section],
    key: str,
    names: Collection[str],
    optional: Collection[str] = (),
) -> dict[str, Any]:
    rows = _by_name(found, key)
    for name, row in rows.items():
        _check_name(row.line, "parameter", name, [*names, *sorted(optional)])
    for name in names:
        if name not in rows:
            raise InputError(f"the table under {key.capitalize()!r} lacks a row for {name}")
    return {
        name: row.cells["value"]
        if (name in _TEXTS or is_map(name)) and key != RULE
        else row.parse(row.cells["value"], name, of_any=key == RULE)
        for name, row in rows.items()
    }


def _by_name(found: dict[str, Section], key: str) -> dict[str, _Row]:
    rows: dict[str, _Row] = {}
    for row in _rows(found, key):
        if rows.setdefault(row.cells["parameter"], row) is not row:
            raise InputError(f"line {row.line}: {row.cells['parameter']} is given twice")
    return rows


def _rows(found: dict[str, Section], key: str, may_lack: Collection[str] = ()) -> list[_Row]:
    (line, header), *body = _only_table(found, key).rows
    columns = needed = header  # those of the points are the parameters' names
    if key != POINTS:
        known = dict.fromkeys([*COLUMNS[key], *(declared(PARTS[key]) if key in PARTS else ())])
        columns = [_check_name(line, "column", c.lower(), [*known, *_REMARKS]) for c in header]
        needed = [c for c in known if c in columns or (c in COLUMNS[key] and c not in may_lack)]
    for column in needed:
        if columns.count(column) != 1:
            raise InputError(f"line {line}: the table needs one column headed {column}")
    return [_Row(at, dict(zip(columns, row, strict=True))) for at, row in body if any(row)]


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
