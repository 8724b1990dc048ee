"""Agent-based models of higher-order interactions in ecology.

>>> import abm_hoi
>>> run = abm_hoi.simulate(beta=-25, omega=0.01, radius=30, seed=1)
>>> list(run.abundances)
['A', 'B', 'C']
"""

from typing import TYPE_CHECKING

from abm_hoi._support import lazy

if TYPE_CHECKING:
    from abm_hoi.agents import Organism
    from abm_hoi.community import Community
    from abm_hoi.compiled import CompiledHOIModel
    from abm_hoi.errors import InputError
    from abm_hoi.model import HOIModel
    from abm_hoi.parameter import Parameter
    from abm_hoi.parts import Competition, Event, Modification, Species, Trail
    from abm_hoi.simulation import Run, simulate

__version__ = "0.1.0"

__all__ = [
    "Community",
    "Competition",
    "CompiledHOIModel",
    "Event",
    "HOIModel",
    "InputError",
    "Modification",
    "Organism",
    "Parameter",
    "Run",
    "Species",
    "Trail",
    "simulate",
]

_MODULES = {
    "Community": "community",
    "Competition": "parts",
    "CompiledHOIModel": "compiled",
    "Event": "parts",
    "HOIModel": "model",
    "InputError": "errors",
    "Modification": "parts",
    "Organism": "agents",
    "Parameter": "parameter",
    "Run": "simulation",
    "Species": "parts",
    "Trail": "parts",
    "simulate": "simulation",
}
__getattr__, __dir__ = lazy.exports(__name__, _MODULES)
