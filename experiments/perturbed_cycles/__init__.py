"""Chatterjee et al. (2022): the equilibria of perturbed cycles, and their figures."""

from ..protocol import Findings, Setting
from . import claims, figures, studies

TITLE = "Chatterjee et al. (2022), Controlling species densities in perturbed intransitive cycles"


def replicate(setting: Setting) -> Findings:
    """Run the paper's experiments, judge its claims and redraw its figures."""
    sizes = studies.FULL if setting.full else studies.QUICK
    results = studies.run(setting, sizes)
    return Findings(sizes.describe(), claims.judge(results), figures.draw(results))
