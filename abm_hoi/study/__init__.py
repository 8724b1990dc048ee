"""Studies: sweeps and Sobol designs that run on all cores, resume, and report."""

from typing import TYPE_CHECKING

from abm_hoi._support import lazy
from abm_hoi.study.design import Sobol, Study

if TYPE_CHECKING:
    from abm_hoi.study.batch import from_batch_run
    from abm_hoi.study.reading import open_study
    from abm_hoi.study.results import Results
    from abm_hoi.study.runner import estimate_study, run_study

__all__ = [
    "Results",
    "Sobol",
    "Study",
    "estimate_study",
    "from_batch_run",
    "open_study",
    "run_study",
]

# Describing a study needs no numerical library; these are imported on first use.
_MODULES = {
    "Results": "results",
    "estimate_study": "runner",
    "from_batch_run": "batch",
    "open_study": "reading",
    "run_study": "runner",
}
__getattr__, __dir__ = lazy.exports(__name__, _MODULES)
