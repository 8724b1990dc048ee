"""Studies: designs of runs that use all cores, resume, and report."""

from typing import TYPE_CHECKING

from abm_hoi._support import lazy
from abm_hoi.study.designs import Design, Latin, Morris, Point, Points, Sampled, Sobol, Sweep
from abm_hoi.study.plan import Study

if TYPE_CHECKING:
    from abm_hoi.study.batch import from_batch_run
    from abm_hoi.study.calibration.calibrating import calibrate
    from abm_hoi.study.calibration.result import Calibration
    from abm_hoi.study.consistency import Consistency
    from abm_hoi.study.estimate import StudyEstimate, estimate_study
    from abm_hoi.study.morris import MorrisEffects
    from abm_hoi.study.reading import open_study
    from abm_hoi.study.results import Results
    from abm_hoi.study.runner import run_study
    from abm_hoi.study.sobol import SobolIndices

__all__ = [
    "Calibration",
    "Consistency",
    "Design",
    "Latin",
    "Morris",
    "MorrisEffects",
    "Point",
    "Points",
    "Results",
    "Sampled",
    "Sobol",
    "SobolIndices",
    "Study",
    "StudyEstimate",
    "Sweep",
    "calibrate",
    "estimate_study",
    "from_batch_run",
    "open_study",
    "run_study",
]

# Describing a study needs no numerical library; these are imported on first use.
_MODULES = {
    "Calibration": "calibration.result",
    "Consistency": "consistency",
    "MorrisEffects": "morris",
    "Results": "results",
    "SobolIndices": "sobol",
    "StudyEstimate": "estimate",
    "calibrate": "calibration.calibrating",
    "estimate_study": "estimate",
    "from_batch_run": "batch",
    "open_study": "reading",
    "run_study": "runner",
}
__getattr__, __dir__ = lazy.exports(__name__, _MODULES)
