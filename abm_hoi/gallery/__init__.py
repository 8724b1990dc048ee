"""Published lattice models, and one of our own, a short file each.

Each module has a rule, and `SETUP`: the arguments of `abm_hoi.simulate` that show it best.

Examples:
    >>> import abm_hoi
    >>> from abm_hoi import gallery
    >>> run = abm_hoi.simulate(**gallery.setup("contact-process"), spread=2.0, seed=1)
"""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING, Any

from abm_hoi.errors import check_choice

if TYPE_CHECKING:
    from abm_hoi.setups import Setup

__all__ = ["NAMES", "setup"]

NAMES = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))
"""The models, as `setup` and ``--example`` name them."""


def setup(name: str, **changes: Any) -> dict[str, Any]:
    """Return the arguments of `abm_hoi.simulate` for one of the models.

    Args:
        name: One of `NAMES`.
        **changes: Arguments to add or to replace, such as ``steps``.

    Returns:
        ``community``, ``rules`` or ``organism``, ``steps`` and ``burn_in``, and the changes.

    Raises:
        InputError: If there is no such model.
    """
    module = check_choice("example", name.replace("_", "-"), NAMES).replace("-", "_")
    return import_module(f"{__name__}.{module}").SETUP | changes


def example(name: str) -> tuple["Setup", dict[str, int]]:
    """Return one of the models as a `Setup`, and its ``steps`` and ``burn_in``."""
    from abm_hoi.rules import as_rules  # the command line lists `NAMES` without loading Mesa
    from abm_hoi.setups import Setup

    given = setup(name)
    length = {key: given.pop(key) for key in ("steps", "burn_in")}
    rules = as_rules(given.pop("rules", None), given.pop("organism", None))
    return Setup.of(given.pop("community"), rules, given), length
