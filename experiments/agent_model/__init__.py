"""Van Giel et al.: the speed and radius of a modification in the agent model."""

from ..protocol import Findings, Setting
from . import claims, figures, studies

TITLE = "Van Giel et al., modification speed and radius in an agent-based model"


def replicate(setting: Setting) -> Findings:
    """Run the paper's studies, and judge its claims."""
    sizes = studies.FULL if setting.full else studies.QUICK
    evidence = studies.gather(setting, sizes)
    parts = [evidence.strength, evidence.speed, evidence.pairwise, evidence.baseline]
    runs = sum(results.count for results in (*parts, *evidence.sobol.values()))
    account = (
        f"{runs:,} runs of 40,000 steps on 200×200 cells: {sizes.replicates} without extinction at "
        f"each of {len(sizes.betas)} values of β, 4 of ω and 4 of R, and at 3 more values of ω for "
        f"{len(sizes.speed_betas)} of β; {len(studies.ALPHAS)} values of α without an HOI; two "
        f"Sobol designs of {sizes.sobol_samples} samples, repeated {sizes.sobol_repeats} times; "
        f"and {sizes.baseline_runs:,} at the base setting. Errors (±) are standard errors."
    )
    return Findings(account, claims.check(evidence), figures.draw(evidence))
