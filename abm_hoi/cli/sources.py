"""What a command's FILE and flags describe. FILE is TOML or an ODD document."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm_hoi._support import files
from abm_hoi.cli import output
from abm_hoi.community import RUN_LENGTH, Community, read_file

if TYPE_CHECKING:
    from abm_hoi.study import Study
    from odd_protocol import Document


def run_arguments(file: Path | None, **flags: Any) -> dict[str, Any]:
    """Return the arguments of `simulate` for a file, with the flags that are not None on top."""
    tables: dict[str, Any] = {"model": {}}
    if file:
        tables = _read_odd(file).to_dict() if is_odd(file) else read_file(file)
    model = tables["model"]
    given = {name: value for name, value in flags.items() if value is not None}
    settings = {"seed": tables.get("seed")}
    settings |= {name: model[name] for name in RUN_LENGTH if name in model}
    settings |= {name: given.pop(name) for name in (*RUN_LENGTH, "seed") if name in given}
    if tables.keys() & {"sweep", "sobol", "morris", "latin", "points"} and not given:
        output.note(f"{file} is a study: this takes its fixed values; 'abm-hoi study' varies them.")
    return {"community": Community.from_dict(model).with_parameters(**given), **settings}


def read_study(file: Path) -> "Study":
    """Return the study that a file describes."""
    from abm_hoi.study import Study

    return Study.from_dict(_read_odd(file).to_dict()) if is_odd(file) else Study.from_toml(file)


def is_odd(file: Path) -> bool:
    """Tell an ODD document from TOML: by its suffix, or failing that by its format line."""
    suffix = file.suffix.lower()
    if suffix in (".md", ".markdown", ".html", ".htm"):
        return True
    # A pipe can be read only once.
    return suffix != ".toml" and file.is_file() and "ODD document format" in files.read_text(file)


def _read_odd(file: Path) -> "Document":
    import odd_protocol

    document = odd_protocol.read(file)
    for disagreement in document.disagreements:
        output.note(f"Warning: {file}: {disagreement}")
    if document.disagreements:
        output.note(
            f"The tables are what runs. To renew the prose: abm-hoi odd {file} --out {file}"
        )
    return document
