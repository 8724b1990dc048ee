"""Agent-based models of higher-order interactions in ecology.

>>> import abm_hoi
>>> run = abm_hoi.simulate(beta=-25, omega=0.01, radius=30, seed=1)
>>> list(run.abundances)
['A', 'B', 'C']

Names are imported on first use, because importing Mesa alone takes over a second.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm_hoi.agents import Organism
    from abm_hoi.community import Community
    from abm_hoi.compiled import CompiledHOIModel
    from abm_hoi.errors import InputError
    from abm_hoi.model import HOIModel
    from abm_hoi.parts import Competition, Modification, Species
    from abm_hoi.simulation import Run, simulate

__version__ = "0.1.0"

__all__ = [
    "Community",
    "Competition",
    "CompiledHOIModel",
    "HOIModel",
    "InputError",
    "Modification",
    "Organism",
    "Run",
    "Species",
    "simulate",
]

_MODULES = {
    "Community": "community",
    "Competition": "parts",
    "CompiledHOIModel": "compiled",
    "HOIModel": "model",
    "InputError": "errors",
    "Modification": "parts",
    "Organism": "agents",
    "Run": "simulation",
    "Species": "parts",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
