"""What a command's FILE and flags describe. FILE is TOML or an ODD document."""

import contextlib
import re
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm_hoi._support import files
from abm_hoi.cli import output
from abm_hoi.community import RUN_LENGTH, Community, read_file
from abm_hoi.errors import InputError, check_choice, unknown

if TYPE_CHECKING:
    from abm_hoi.rules import Rules
    from abm_hoi.setups import Setup
    from abm_hoi.study import Study
    from odd_protocol import Document

_SAVED_WITH_A_RULE = re.compile(r"# Repeat with: .* --(organism|rules) ")  # by the page


def read_run(
    file: Path | None,
    *,
    rules: str | None = None,
    example: str | None = None,
    values: Sequence[str] | None = None,
    **flags: Any,
) -> tuple["Setup", dict[str, Any]]:
    """Return what a file or an example describes, with the flags on top; also length and seed."""
    from abm_hoi.rules import as_rules
    from abm_hoi.setups import Setup

    check_one_model(file, example)
    tables: dict[str, Any] = {"model": {}}
    rule = import_rules(rules)
    if file:
        tables = _read_odd(file, rule).to_dict() if is_odd(file) else read_file(file)
        if rule is None and file.is_file() and _SAVED_WITH_A_RULE.match(files.read_text(file)):
            raise InputError(
                f"{file} was saved from a run of a rule; give --organism or --rules as its first "
                "line does, or delete that line to run the paper's rules"
            )
        _note_if_rules_are_missing(file, tables["model"], rule)
    elif example:
        from abm_hoi import gallery

        own, length = gallery.example(example)
        rule = rule or own.rules
        tables["model"] = own.community.to_dict() | length
    model = tables["model"]
    given = given_values(values, **flags)
    settings = {"seed": tables.get("seed")}
    settings |= {name: model[name] for name in RUN_LENGTH if name in model}
    settings |= {name: given.pop(name) for name in (*RUN_LENGTH, "seed") if name in given}
    if ignored := [key for key in tables if key not in ("name", "model", "seed")]:
        output.note(
            f"{file} is a study: this takes its fixed values, and leaves out "
            f"{', '.join(ignored)}. 'abm-hoi study' runs all of it."
        )
    return Setup.from_table(model, as_rules(rule), **given), settings


def check_one_model(file: Path | None, example: str | None) -> None:
    """Refuse a file together with an example."""
    if file and example:
        raise InputError(f"give either {file} or --example {example}, not both")


def given_values(values: Sequence[str] | None, **flags: Any) -> dict[str, Any]:
    """Return the flags that were given, and on top of them each ``--set``."""
    given = {name: value for name, value in flags.items() if value is not None}
    return given | dict(map(_assignment, values or ()))


def import_object(name: str, flag: str) -> Any:
    """Return what ``MODULE:NAME`` names. The module may be a file, or in the present folder."""
    module_name, _, own_name = name.rpartition(":")
    if not module_name or not own_name:
        raise InputError(f"{flag} must be MODULE:NAME, such as my_model:Forest, not {name!r}")
    path = Path(module_name)
    if path.suffix == ".py":
        module_name = path.stem
    sys.path.insert(0, str(path.resolve().parent))
    try:
        module = import_module(module_name)
    except Exception as error:
        raise InputError(f"cannot import {module_name}: {type(error).__name__}: {error}") from None
    if not hasattr(module, own_name):
        known = [
            key
            for key, value in vars(module).items()
            if callable(value) or hasattr(value, "stages")
        ]
        raise unknown(f"name in {module_name}", own_name, known)
    return getattr(module, own_name)


def import_rules(name: str | None) -> "Rules | None":
    """Return the rules that ``--rules`` names, if it was given."""
    if not name:
        return None
    from abm_hoi.agents import Organism
    from abm_hoi.rules import Rules, as_rules

    found = import_object(name, "--rules or --organism")
    if not (isinstance(found, Rules) or (isinstance(found, type) and issubclass(found, Organism))):
        raise InputError(
            f"{name} must be a subclass of Organism, or a variable that holds Rules(...), "
            f"not {found!r:.60}"
        )
    return as_rules(found)


def import_output(name: str) -> Any:
    """Return the function that ``--output`` names: one of ours, or ``MODULE:FUNCTION``."""
    if ":" in name:
        return import_object(name, "--output")
    from abm_hoi.study import outputs

    return getattr(outputs, check_choice("output (or MODULE:FUNCTION)", name, outputs.__all__))


def _assignment(text: str) -> tuple[str, Any]:
    """Read ``NAME=VALUE``. The value is a number, true, false or a word."""
    name, sign, value = (part.strip() for part in text.partition("="))
    if not (name and sign and value):
        raise InputError(f"--set must be NAME=VALUE, such as mortality.A=0.01, not {text!r}")
    for read in (int, float, lambda word: {"true": True, "false": False}[word.lower()]):
        with contextlib.suppress(ValueError, KeyError):
            return name, read(value)
    return name, value


def read_study(file: Path, rule: "Rules | None" = None, model: Any = None) -> "Study":
    """Return the study in a file. An ODD document checks `rule`, or else the class `model`'s."""
    from abm_hoi.engine import Engine, rules_of
    from abm_hoi.study import Study

    if not rule and isinstance(model, type) and issubclass(model, Engine):
        rule = rules_of(model)
    if is_odd(file):
        return Study.from_dict(_read_odd(file, rule).to_dict())
    study = Study.from_toml(file)
    _note_if_rules_are_missing(file, study.model, rule)
    return study


def _note_if_rules_are_missing(file: Path, model: Mapping[str, Any], rule: "Rules | None") -> None:
    """Say so if a TOML file, which never names its rules, makes no sense under the paper's."""
    if rule:
        return
    parts = {key: model[key] for key in ("species", "competitions", "trails") if key in model}
    with contextlib.suppress(InputError):  # whoever reads the whole file says what is wrong
        community = Community.from_dict(parts | {"initial": 0})
        if community.trails or not community.competitions:
            sign = "they never read its trails" if community.trails else "no two species compete"
            output.note(
                f"Warning: {file} runs under the paper's rules, although {sign}. If it is meant "
                "for rules of your own, give --rules MODULE:NAME."
            )


def is_odd(file: Path) -> bool:
    """Tell an ODD document from TOML: by its suffix, or failing that by its format line."""
    suffix = file.suffix.lower()
    if suffix in (".md", ".markdown", ".html", ".htm"):
        return True
    # A pipe can be read only once.
    return suffix != ".toml" and file.is_file() and "ODD document format" in files.read_text(file)


def _read_odd(file: Path, rule: "Rules | None") -> "Document":
    import odd_protocol

    document = odd_protocol.read(file)
    if document.rule:
        try:
            document.rule.check(rule)
        except InputError as error:
            raise InputError(f"{file}: {error}".replace(" FILE", f" {file}")) from None
    for disagreement in document.disagreements:
        output.note(f"Warning: {file}: {disagreement}")
    if document.disagreements:
        output.note(
            f"The tables are what runs. To renew the prose: abm-hoi odd {file} --out {file}"
        )
    return document
