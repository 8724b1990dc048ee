"""What commands print, and where they may write."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from abm_hoi._support import files
from abm_hoi.errors import InputError

_MARK = ".abm-hoi"


def print_json(result: Mapping[str, Any]) -> None:
    """Print a result as strict JSON: NumPy values as plain ones, NaN and infinity as null."""
    print(json.dumps(_jsonable(result), indent=2, allow_nan=False))


def note(message: str) -> None:
    """Tell the user something that is not the result, on standard error."""
    print(message, file=sys.stderr)


def claim_folder(folder: Path, command: str, patterns: Iterable[str]) -> None:
    """Make `folder` ready for the files of `command`, whose names match the glob `patterns`.

    A folder that holds such files is refused, unless the same command wrote there before.
    """
    mark = folder / _MARK
    claimed = files.read_text(mark).split() if mark.is_file() else []
    if command in claimed:
        return
    for pattern in patterns:
        for path in folder.glob(pattern):
            raise InputError(_not_ours(path, command))
    files.write_text(mark, "\n".join([*claimed, command]) + "\n")


def claim_file(path: Path, command: str, opening: bytes) -> None:
    """Refuse to replace a file whose first kilobyte lacks the `opening` that `command` writes."""
    if path.exists():
        with path.open("rb") as file:
            head = file.read(1024)
        if head and opening not in head:
            raise InputError(_not_ours(path, command))
    path.parent.mkdir(parents=True, exist_ok=True)


def _not_ours(path: Path, command: str) -> str:
    return f"{path} exists and 'abm-hoi {command}' did not write it; remove it or write elsewhere"


def _jsonable(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
