"""Van Giel et al. (2024): the regime maps, the trajectories, ξ and Table S1."""

from ..protocol import Findings, Setting
from . import claims, figures, studies

TITLE = "Van Giel et al. (2024), Modification speed alters stability of ecological HOI networks"


def replicate(setting: Setting) -> Findings:
    """Run the paper's experiments, judge its claims and redraw its figures."""
    sizes = studies.FULL if setting.full else studies.QUICK
    results = studies.run(setting, sizes)
    return Findings(sizes.describe(), claims.judge(results), figures.draw(results))
