"""Terry, Bonsall & Morris (2025): structured higher-order interactions in food webs."""

from ..protocol import Findings, Setting
from . import claims, figures, studies

TITLE = "Terry et al. (2025), structured modifications in food webs"


def replicate(setting: Setting) -> Findings:
    """Remake the structure, stability, feasibility and critical strengths, and judge the claims."""
    by_diagonal = {diagonal: studies.webs(setting, diagonal) for diagonal in studies.DIAGONALS}
    by_text = studies.webs_by_text(setting)
    critical = studies.critical_strengths(setting)
    size = studies.sizes(setting)
    return Findings(
        sizes=(
            f"{size.webs} niche webs of 60 species under 8 structures, {len(size.frequencies)} "
            f"frequencies from 0 to 30 and 3 diagonals; ± is three standard errors. Critical "
            f"strengths from {size.communities} communities each of "
            f"{', '.join(map(str, size.species))} species."
        ),
        claims=[
            *claims.structure_claims(by_diagonal[-2]),
            *claims.stability_claims(by_diagonal[-2], by_text),
            *claims.feasibility_claims(by_diagonal),
            *claims.critical_claims(critical),
        ],
        plates=figures.plates(by_diagonal, critical),
    )
