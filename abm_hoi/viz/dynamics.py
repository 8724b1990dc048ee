"""Figures that the ODE models share."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from abm_hoi.viz.runs import draw_abundances

if TYPE_CHECKING:
    from abm_hoi.reference.dynamics import Trajectory


def draw_trajectory(trajectory: "Trajectory", ax: Axes | None = None) -> Axes:
    """Draw the abundances against time."""
    ax = draw_abundances(trajectory.abundances, ax)
    ax.set(xlabel=trajectory.abundances.index.name, ylabel=trajectory.unit)
    return ax
