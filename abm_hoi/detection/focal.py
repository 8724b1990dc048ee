"""What the detector finds for one focal species."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm_hoi.detection.mixtures import MixtureTest
from abm_hoi.detection.models import Fit
from abm_hoi.detection.solver import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ["estimate", "low", "high", "effect", "effect_low", "effect_high"]
PAIR_COLUMNS = ["neighbour", "other", "plants", *MEASURES, "p_alone", "p_value", "hoi_detected"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FocalResult:
    """The finding for one focal species; `reason` puts it in words.

    `hoi_detected` is None, and the p-values are NaN, if no pair could be tested. `p_value` is
    adjusted for every pair and species in the table. `p_bent` is the same when each neighbour's
    effect may have any curvature: a stricter test, which needs single-competitor plots.
    `pairs` has the `hoi` model's β of each pair tested, as in `Fit.coefficients`, with its
    ``p_value``, ``hoi_detected``, and a ``p_alone`` that is unadjusted and only good for ranking.
    `models` holds those that could be fitted, and `left_out` the neighbours that they have no
    coefficient for, with the reason.
    """

    name: str
    observed: Floats
    reason: str
    hoi_detected: bool | None = None
    p_value: float = np.nan
    p_bent: float = np.nan
    pairs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PAIR_COLUMNS))
    models: dict[str, Fit] = field(default_factory=dict)
    mixture_test: MixtureTest | None = None
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def plants(self) -> int:
        """The number of rows of this species."""
        return len(self.observed)

    @property
    def best_model(self) -> str | None:
        """The model with the least error out of sample."""
        errors = {name: fit.cv_rmse for name, fit in self.models.items() if fit.cv_rmse >= 0}
        return min(errors, key=errors.__getitem__, default=None)

    @property
    def pairwise_fit(self) -> Fit | None:
        """The pairwise model that is better out of sample; `hassell` if that is not known."""
        fits = [self.models[name] for name in ("hassell", "multiplicative") if name in self.models]
        return min(fits, key=lambda fit: fit.cv_rmse, default=None)

    def to_frame(self) -> pd.DataFrame:
        """Return the pairs tested."""
        return self.pairs.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed response against each model's, as in Fig. 5 of the paper."""
        from abm_hoi.viz.detection import draw_fits

        fits = {name: (fit.fitted, fit.rmse) for name, fit in self.models.items()}
        return draw_fits(self.name, self.observed, fits, ax)

    def __repr__(self) -> str:
        return f"<FocalResult of {self.name}: {self.reason}>"
