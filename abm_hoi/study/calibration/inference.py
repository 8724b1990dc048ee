"""Approximate Bayesian computation on a table of summaries, with a row for each run.

A regression turns the many summaries into one estimate per parameter (semi-automatic ABC). The
runs whose estimates are nearest the data's, shifted and scaled along local lines, are the posterior
sample (regression adjustment). A run is estimated only by fits that have not seen it, so each can
stand in for the data, and the checks cost no further runs.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm_hoi.study.calibration.summaries import Floats

_FOLDS = 5
# The data's estimate is the mean of the folds' fits, and its interval comes from the errors of
# single fits. With few runs for each summary, a ridge fit that lacks a fifth of them errs a tenth
# more than that mean, and the interval would be as much too wide. It then gets more folds.
_FEW_RUNS, _MORE_FOLDS = 10, 20
_PENALTIES = np.logspace(-3, 5, 17)
_TREES = 30  # in each fold
_FARTHEST = 6  # standard deviations, beyond which a regression does not extrapolate
_WEAK = 0.25  # the share of a range's variance that estimates leave, from which they are weak
_MARGIN = 0.01  # keeps the probit of a range's ends finite
_PEERS = 10
_STRETCH = 10  # weakens a logistic penalty a hundredfold; its keyword differs between versions
_SHRINKAGE = 0.03  # the least variance that a combination of standardised summaries is given


class Regression:
    """A blend of ridge regression, for smooth trends, and of random trees, for regimes.

    Attributes:
        held_out: Each run's estimate of each target, from the folds that it is not in.
    """

    def __init__(self, summaries: Floats, targets: Floats, places: NDArray[np.int64]) -> None:
        """Fit `targets`, indexed [run, target]. Runs with one of the `places` share a fold."""
        # scikit-learn is an extra, and `abm_hoi.study` must import without it.
        from sklearn.base import clone
        from sklearn.ensemble import ExtraTreesRegressor
        from sklearn.linear_model import RidgeCV

        # Sizes often act by their ratios, so their logarithms are offered too.
        known = np.nan_to_num(summaries)
        self._is_size = (known >= 0).all(axis=0) & known.any(axis=0)
        self._offset = known[:, self._is_size].mean(axis=0) / 100
        self._scale = _Scale(self._with_logarithms(summaries))
        # The centres of all runs stand in for an intercept. A fold's own would be the mean of the
        # other folds, which gives its truths away where the summaries say nothing.
        features = self._features(summaries)
        self._centre, self._mean = features.mean(axis=0), targets.mean(axis=0)
        features, targets = features - self._centre, targets - self._mean
        ridge = RidgeCV(_PENALTIES, alpha_per_target=True, fit_intercept=False)
        trees = partial(ExtraTreesRegressor, _TREES, min_samples_leaf=3, max_features=0.2)
        has_few_runs = len(features) < _FEW_RUNS * features.shape[1]
        self._fits = (
            [clone(ridge) for _ in range(_MORE_FOLDS if has_few_runs else _FOLDS)],
            [trees(random_state=fold) for fold in range(_FOLDS)],
        )
        both = np.empty((2, *targets.shape))
        for fits, estimates in zip(self._fits, both, strict=True):
            for fit, (seen, unseen) in zip(fits, _folds(places, len(fits)), strict=True):
                fit.fit(features[seen], targets[seen].squeeze())
                estimates[unseen] = _estimate([fit], features[unseen])
        gap = both[1] - both[0]
        share = ((targets - both[0]) * gap).sum(axis=0) / np.maximum((gap**2).sum(axis=0), 1e-300)
        self._weights = np.stack([1 - share, share]).clip(0, 1)[:, None]
        self.held_out: Floats = self._mean + (self._weights * both).sum(axis=0)

    def __call__(self, summaries: Floats) -> Floats:
        """Return the estimates for other series."""
        features = self._features(summaries) - self._centre
        both = np.array([_estimate(fits, features) for fits in self._fits])
        return self._mean + (self._weights * both).sum(axis=0)

    def _with_logarithms(self, summaries: Floats) -> Floats:
        sizes = np.maximum(summaries[:, self._is_size], 0)
        return np.hstack([summaries, np.log(sizes + self._offset)])

    def _features(self, summaries: Floats) -> Floats:
        return self._scale(self._with_logarithms(summaries)).clip(-_FARTHEST, _FARTHEST)


class Posterior:
    """Samples of the parameters, each as a share of its range."""

    def __init__(self, summaries: Floats, shares: Floats) -> None:
        self._shares = shares
        self._regression = Regression(summaries, shares, np.arange(len(shares)))
        errors = self._regression.held_out - shares
        self._is_weak = (errors**2).mean(axis=0) > _WEAK * shares.var(axis=0)
        size = min(max(len(shares) // 10, 50), 500)
        # Estimates vary as far as they are informed, so an unknowable parameter costs no distance.
        self._search = _search(self._regression.held_out, size)

    def __call__(self, summaries: Floats) -> Floats:
        """Return a sample for each series, indexed [series, draw, parameter]."""
        estimates = self._regression(summaries)
        return self._adjusted(estimates, self._search.kneighbors(estimates)[1])

    def held_out(self, count: int) -> Floats:
        """Return the samples that the first `count` runs get from the other runs."""
        estimates = self._regression.held_out[:count]
        nearest = self._search.kneighbors(estimates, self._search.n_neighbors + 1)[1]
        is_itself = nearest == np.arange(len(nearest))[:, None]
        is_itself[~is_itself.any(axis=1), -1] = True  # it was one of many equals
        return self._adjusted(estimates, nearest[~is_itself].reshape(len(nearest), -1))

    def _adjusted(self, estimates: Floats, nearest: NDArray[np.int64]) -> Floats:
        x = self._transformed(self._regression.held_out)[nearest]
        y, estimates = self._transformed(self._shares)[nearest], self._transformed(estimates)
        size, count = x.shape[1:]
        centre = x.mean(axis=1, keepdims=True)
        # A line is not followed beyond the runs that it was fitted to.
        at = estimates[:, None].clip(x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True))
        x, at = x - centre, at - centre
        solver = np.linalg.solve(x.mT @ x + 1e-9 * np.eye(count), x.mT)
        level, slopes = y.mean(axis=1, keepdims=True), solver @ y
        residuals = y - level - x @ slopes

        # The scatter may change among the neighbours too. James and Stein's factor keeps only as
        # much of that trend as chance would not give.
        scatter = np.abs(residuals) + 1e-12
        scatter = scatter / scatter.mean(axis=1, keepdims=True) - 1
        trend = solver @ scatter
        by_chance = count * scatter.var(axis=1, keepdims=True)
        explained = ((x @ trend) ** 2).sum(axis=1, keepdims=True)
        trend *= np.maximum(1 - by_chance / (explained + 1e-300), 0)
        residuals *= np.exp(((at - x) @ trend).clip(-1.5, 1.5))

        # Residuals understate the error of a prediction by the coefficients that were fitted.
        drawn = level + at @ slopes + residuals * np.sqrt((size + count + 1) / (size - count - 1))
        drawn = np.where(self._is_weak, (special.ndtr(drawn) - _MARGIN) / (1 - 2 * _MARGIN), drawn)
        # A draw beyond an end of the range stays at that end. Reflecting it would move the
        # interval's outer limit inwards, away from the truths that lie nearest the end.
        return drawn.clip(0, 1)

    def _transformed(self, shares: Floats) -> Floats:
        """Put the weakly determined parameters on the probit scale, where the prior has no ends.

        On the range's own scale, a draw that is moved inwards leaves the end empty and one that is
        moved outwards stops there, so adjusting narrows a posterior that reaches the ends. A
        well-determined parameter keeps that scale: its errors are alike all along it, and the
        probit would inflate those of the runs near an end.
        """
        probits = special.ndtri(_MARGIN + (1 - 2 * _MARGIN) * shares.clip(0, 1))
        return np.where(self._is_weak, probits, shares)


class Choice:
    """The probability that a series comes from the first of two descriptions, at even odds.

    Attributes:
        held_out: That probability for the runs of the first, and for those of the second.
    """

    def __init__(self, first: Floats, second: Floats) -> None:
        from sklearn.linear_model import LogisticRegression

        is_first = np.repeat([1.0, 0.0], [len(first), len(second)])
        # Two studies with one seed have runs in pairs, of which neither may teach the other.
        places = np.concatenate([np.arange(len(first)), np.arange(len(second))])
        self._regression = Regression(np.vstack([first, second]), is_first[:, None], places)
        scores = _STRETCH * self._regression.held_out
        self._odds = LogisticRegression(class_weight="balanced").fit(scores, is_first)
        self.held_out = np.split(self._odds.predict_proba(scores)[:, 1], [len(first)])

    def __call__(self, summaries: Floats) -> Floats:
        """Return the probability for each series."""
        return self._odds.predict_proba(_STRETCH * self._regression(summaries))[:, 1]


class Resemblance:
    """A test of whether a series could be one of the runs.

    A series is as odd as its distance to its nearest runs, over their distance to theirs, so that
    a rare regime such as extinction sets its own standard. Distances are Mahalanobis's, since
    data may have usual summaries in a combination that the model never makes. Among many
    summaries a misfit in a few would drown, so the oddest of several views of them counts.
    """

    def __init__(self, summaries: Floats, views: Sequence[slice]) -> None:
        self._count, self._fits = len(summaries), []
        for seen, unseen in _folds(np.arange(self._count), _FOLDS):
            oddities = [_Oddity(summaries[seen], view) for view in views]
            self._fits.append((oddities, _oddest(oddities, summaries[unseen])))

    def __call__(self, summaries: Floats) -> Floats:
        """Return for each series the share of held-out runs that are at least as odd: a p-value."""
        # Equal series must tie, however the arithmetic on them was rounded.
        odder = sum(
            (of_runs >= _oddest(oddities, summaries)[:, None] - 1e-3).sum(axis=1)
            for oddities, of_runs in self._fits
        )
        return np.add(1, odder) / (1 + self._count)


class _Oddity:
    """In one view, 0 for the median run and 1 for one that is odder than 19 in 20."""

    def __init__(self, summaries: Floats, view: slice) -> None:
        self._view, self._scale = view, _Scale(summaries[:, view])
        scores = self._scale(summaries[:, view])
        variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
        self._whitening = axes / np.sqrt(variances + _SHRINKAGE)
        self._search = _search(scores @ self._whitening, _PEERS)
        distances, peers = self._search.kneighbors()
        self._usual = distances.mean(axis=1)
        self._median, high = np.quantile(self._log_ratio(distances, peers), [0.5, 0.95])
        self._unit = max(high - self._median, 0.01)

    def __call__(self, summaries: Floats) -> Floats:
        found = self._search.kneighbors(self._scale(summaries[:, self._view]) @ self._whitening)
        return (self._log_ratio(*found) - self._median) / self._unit

    def _log_ratio(self, distances: Floats, peers: NDArray[np.int64]) -> Floats:
        return np.log1p(distances.mean(axis=1)) - np.log1p(self._usual[peers].mean(axis=1))


class _Scale:
    """Standardises summaries. A missing one becomes the mean, and is flagged in a new column."""

    def __init__(self, summaries: Floats) -> None:
        is_missing = np.isnan(summaries)
        self._flagged = is_missing.any(axis=0) & ~is_missing.all(axis=0)
        self._fill = np.nansum(summaries, axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
        filled = self._filled(summaries)
        self._mean, spread = filled.mean(axis=0), filled.std(axis=0)
        # What no run departs from has no spread, and any real departure from it is far.
        least = 1e-9 * np.where(self._mean == 0, 1, np.abs(self._mean))
        self._spread = np.maximum(spread, least)

    def __call__(self, summaries: Floats) -> Floats:
        return ((self._filled(summaries) - self._mean) / self._spread).clip(-1e4, 1e4)

    def _filled(self, summaries: Floats) -> Floats:
        is_missing = np.isnan(summaries)
        return np.hstack(
            [np.where(is_missing, self._fill, summaries), is_missing[:, self._flagged]]
        )


def _folds(places: NDArray[np.int64], count: int) -> Iterator[tuple[NDArray[np.bool_], ...]]:
    """Yield the runs to learn from, and those held out. A design's points are in random order."""
    for fold in range(count):
        yield places % count != fold, places % count == fold


def _search(points: Floats, count: int) -> Any:
    from sklearn.neighbors import NearestNeighbors

    return NearestNeighbors(n_neighbors=count).fit(points)


def _estimate(fits: list[Any], features: Floats) -> Floats:
    return np.mean([each.predict(features).reshape(len(features), -1) for each in fits], axis=0)


def _oddest(oddities: Sequence[_Oddity], summaries: Floats) -> Floats:
    return np.max([oddity(summaries) for oddity in oddities], axis=0)
