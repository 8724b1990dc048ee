"""What the detector finds, for one species and for a table."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_hoi import __version__
from abm_hoi.detection.mixtures import MixtureTest
from abm_hoi.detection.models import MODELS, Fit
from abm_hoi.detection.solver import Floats
from abm_hoi.detection.survey import Survey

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

        return draw_fits(self, ax)

    def __repr__(self) -> str:
        return f"<FocalResult of {self.name}: {self.reason}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection:
    """The findings for each focal species of a table. Print it to read them."""

    species: dict[str, FocalResult]
    level: float
    seed: int
    _survey: Survey
    version: str = __version__

    @property
    def table(self) -> pd.DataFrame:
        """The rows and columns that were analysed."""
        return self._survey.table

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The columns that were taken as neighbours."""
        return self._survey.neighbours

    @property
    def pairs(self) -> pd.DataFrame:
        """Every pair tested, with its ``focal`` species."""
        return _stack({(name,): one.pairs for name, one in self.species.items()}, PAIR_COLUMNS)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Every model's coefficients, with their ``focal`` species and ``model``."""
        frames = {
            (name, model): fit.coefficients
            for name, one in self.species.items()
            for model, fit in one.models.items()
        }
        return _stack(frames, ["model", "term", "neighbour", "other", "plants", *MEASURES])

    @property
    def mixture_tests(self) -> pd.DataFrame:
        """The paper's test, for the ``focal`` species whose design allows it."""
        frames = {
            (name,): test.to_frame().assign(singles=test.singles, mixtures=test.mixtures)
            for name, one in self.species.items()
            if (test := one.mixture_test)
        }
        return _stack(frames, ["model", "singles", "mixtures", "rmse", "excess", "low", "high"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per focal species, with its verdict and its models' errors."""
        rows = [
            {"focal": name, **_verdict(one), "pairs_tested": len(one.pairs)}
            | {
                f"{error}_{model}": getattr(one.models.get(model), error, np.nan)
                for error in ("rmse", "cv_rmse")
                for model in MODELS
            }
            for name, one in self.species.items()
        ]
        return pd.DataFrame(rows).astype({"hoi_detected": "boolean"})

    def to_dict(self) -> dict[str, Any]:
        """Return everything as dictionaries and lists: what ``abm-hoi fit --json`` prints."""
        survey = self._survey
        return {
            "neighbours": list(survey.neighbours),
            "ignored_columns": dict(survey.ignored),
            "block": survey.block,
            "incomplete_rows": survey.incomplete_rows,
            "level": self.level,
            "seed": self.seed,
            "version": self.version,
            "species": {name: _as_dict(one) for name, one in self.species.items()},
        }

    def summary(self, *, details: bool = True) -> str:
        """Return the findings in words; without `details`, only the verdicts."""
        from abm_hoi.detection.wording import summarise

        return summarise(self, self._survey, details=details)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effects of the pairs with the most evidence, with their intervals."""
        from abm_hoi.viz.detection import draw_pairs

        return draw_pairs(self.pairs, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary(details=False)


def _stack(frames: dict[Any, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    rows = [
        dict(zip(("focal", "model"), key, strict=False)) | row
        for key, frame in frames.items()
        for row in frame.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["focal", *columns])


def _verdict(one: FocalResult) -> dict[str, Any]:
    keys = ("plants", "hoi_detected", "p_value", "p_bent", "reason", "best_model")
    return {key: getattr(one, key) for key in keys}


def _as_dict(one: FocalResult) -> dict[str, Any]:
    models: dict[str, Any] = {
        model: dict.fromkeys(("rmse", "cv_rmse", "cv_r2", "tau_held_at", "coefficients"))
        for model in MODELS
    }
    for model, fit in one.models.items():
        models[model] = {key: getattr(fit, key) for key in models[model]}
        models[model]["coefficients"] = fit.coefficients.to_dict("records")
    mixtures = None
    if test := one.mixture_test:
        keys = ("neighbours", "singles", "mixtures", "single_rmse")
        mixtures = {key: getattr(test, key) for key in keys} | test.predictions.to_dict("index")
    return _verdict(one) | {
        "pairs": one.pairs.to_dict("records"),
        "models": models,
        "mixture_test": mixtures,
        "left_out": dict(one.left_out),
    }
