"""Food webs with structured interaction modifications (Terry, Bonsall & Morris 2025).

Examples:
    >>> from abm_hoi.reference import food_web
    >>> web = food_web.niche_web(seed=1)
    >>> modified = food_web.modify(web, structure="mutual_interference", frequency=10, seed=2)
    >>> modified.measures()["covariance"] < 0
    True
"""

from abm_hoi.reference.food_web.critical import CriticalStrength, critical_strength
from abm_hoi.reference.food_web.domain import Feasibility, feasibility
from abm_hoi.reference.food_web.reading import read_web
from abm_hoi.reference.food_web.structures import STRUCTURES, ModifiedWeb, modify
from abm_hoi.reference.food_web.surveys import Survey, survey
from abm_hoi.reference.food_web.webs import FoodWeb, niche_web

__all__ = [
    "STRUCTURES",
    "CriticalStrength",
    "Feasibility",
    "FoodWeb",
    "ModifiedWeb",
    "Survey",
    "critical_strength",
    "feasibility",
    "modify",
    "niche_web",
    "read_web",
    "survey",
]
