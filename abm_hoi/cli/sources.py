"""What a command's FILE and flags describe."""

from pathlib import Path
from typing import Any

from abm_hoi.community import Community, read_model_table


def run_arguments(file: Path | None, **flags: Any) -> dict[str, Any]:
    """Return the arguments of `simulate` for a file, with the flags that are not None on top."""
    table = dict(read_model_table(file)) if file else {}
    given = {name: value for name, value in flags.items() if value is not None}
    settings: dict[str, Any] = {
        name: table.pop(name) for name in ("steps", "burn_in") if name in table
    }
    settings |= {name: given.pop(name) for name in ("steps", "burn_in", "seed") if name in given}
    return {"community": Community.from_dict(table).with_parameters(**given), **settings}
