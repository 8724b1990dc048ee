"""Published lattice models, and one of our own, a short file each.

Each module has a rule, and `SETUP`: the arguments of `abm_hoi.simulate` that show it best.

Examples:
    >>> import abm_hoi
    >>> from abm_hoi import gallery
    >>> run = abm_hoi.simulate(**gallery.setup("contact-process"), spread=2.0, seed=1)
"""

import pkgutil
from importlib import import_module
from typing import Any

from abm_hoi.errors import check_choice

__all__ = ["NAMES", "setup"]

NAMES = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))
"""The models, as `setup` and ``--example`` name them."""


def setup(name: str, **changes: Any) -> dict[str, Any]:
    """Return the arguments of `abm_hoi.simulate` for one of the models.

    Args:
        name: One of `NAMES`.
        **changes: Arguments to add or to replace, such as ``steps``.

    Returns:
        ``community``, ``organism``, ``steps`` and ``burn_in``, and the changes.

    Raises:
        InputError: If there is no such model.
    """
    module = check_choice("example", name.replace("_", "-"), NAMES).replace("-", "_")
    return import_module(f"{__name__}.{module}").SETUP | changes
