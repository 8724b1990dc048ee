"""Kleinhesselink et al.: the competition experiment, its fits, and Appendix A."""

from ..protocol import Findings, Setting
from . import claims, figures, studies

TITLE = "Kleinhesselink et al., Mechanisms underlying higher order interactions"


def replicate(setting: Setting) -> Findings:
    """Run the experiments and fit them. Both scales have the paper's size, which is small."""
    results = studies.run(setting)
    return Findings(
        sizes=(
            "The paper's response-surface experiment, with 182 plots for each focal species, for "
            "the main text's traits and for the five scenarios of Appendix A. The model is "
            f"deterministic; our intervals are from {studies.bootstraps(setting):,} refits."
        ),
        claims=claims.judge(results),
        plates=figures.draw(results),
    )
