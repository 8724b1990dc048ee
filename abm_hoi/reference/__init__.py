"""Reference models: the ODEs and random communities that stand beside the agent model.

Each model is a module of its own. The results that the ODE models share are here.
"""

from abm_hoi.reference.dynamics import Equilibrium, Outcome, Trajectory

__all__ = ["Equilibrium", "Outcome", "Trajectory"]
