"""`detect`: from a table of plants to a verdict for each focal species."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from abm_hoi._support import files, parallel
from abm_hoi.detection.curves import fitting_scale
from abm_hoi.detection.evidence import SMALLEST_EFFECT, Significance, weigh
from abm_hoi.detection.focal import PAIR_COLUMNS, FocalResult
from abm_hoi.detection.mixtures import predict_mixtures
from abm_hoi.detection.models import describe, fit_curves
from abm_hoi.detection.power import smallest_effect
from abm_hoi.detection.results import Detection
from abm_hoi.detection.survey import Sample, read_survey
from abm_hoi.detection.terms import FEWEST_BESIDE_A_PAIR, Terms, choose_terms
from abm_hoi.errors import InputError, check_flag, check_number, check_whole
from abm_hoi.stream import settle_seed
from abm_hoi.tables import read_table

FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS = 40, 10_000


def detect(
    table: pd.DataFrame | files.PathLike,
    *,
    focal: str = "focal",
    response: str,
    neighbours: Sequence[str] | None = None,
    block: str | None = None,
    includes_focal: bool = False,
    level: float = 0.05,
    bootstraps: int = 400,
    folds: int = 10,
    seed: int | None = None,
    workers: int | None = 1,
    progress: bool = False,
) -> Detection:
    """Fit competition models to a table with a row per plant, and test for HOIs.

    The verdicts depend on none of `bootstraps`, `folds` and `seed`.

    Args:
        table: The plants, or the path of a CSV, TSV or xlsx file of them.
        focal: The column of the plant's species.
        response: The column of its fecundity, in any unit.
        neighbours: The columns of counts. Left out, they are chosen, and the result says how.
        block: A column of plots whose plants are not independent.
        includes_focal: Whether the count of a plant's own species includes the plant itself.
            If so, 1 is taken off it.
        level: The greatest chance of any false discovery in the whole table.
        bootstraps: Refits for the 95% intervals: 40 to 10,000, or 0 for none.
        folds: Folds of the cross-validation: 2 to 100, or 0 for none.
        seed: The seed of the bootstrap and the folds; None draws one.
        workers: Processes to share the species among; None for one per core.
        progress: Whether to show a bar on standard error.

    Returns:
        A verdict and the fitted models for each focal species.

    Raises:
        InputError: If a column is missing, a count or response is negative or no number, or the
            table or an argument is past its limit.

    Examples:
        >>> from abm_hoi.reference import annual_plants
        >>> found = detect(annual_plants.experiment(), response="seeds_per_capita", seed=1)
        >>> found.species["late"].hoi_detected
        True
    """
    level = check_number("level", level, 1e-6, 0.5)
    if check_whole("bootstraps", bootstraps, 0, MOST_BOOTSTRAPS):
        check_whole("bootstraps, unless 0,", bootstraps, FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS)
    if check_whole("folds", folds, 0, 100):
        check_whole("folds, unless 0,", folds, 2, 100)
    seed = settle_seed(seed)
    if isinstance(table, str | os.PathLike):
        table = read_table(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame or a file's path, not {table!r:.60}")
    survey = read_survey(
        table,
        focal=focal,
        response=response,
        neighbours=neighbours,
        block=block,
        includes_focal=check_flag("includes_focal", includes_focal),
    )

    tasks = [(sample, choose_terms(sample)) for sample in survey.samples()]
    analyse = partial(
        _analyse,
        level=level,
        species=sum(bool(terms.pairs) for _, terms in tasks),
        bootstraps=int(bootstraps),
        folds=int(folds),
        seed=seed,
    )
    largest_first = sorted(tasks, key=lambda task: -task[1].columns.size)
    done = parallel.in_order(
        analyse, largest_first, workers=workers, progress=progress, unit="species"
    )
    found = {one.name: one for one in done}
    species = {sample.name: found[sample.name] for sample, _ in tasks}
    return Detection(species=species, level=level, seed=seed, _survey=survey)


def _analyse(
    task: tuple[Sample, Terms],
    *,
    level: float,
    species: int,
    bootstraps: int,
    folds: int,
    seed: int,
) -> FocalResult:
    sample, terms = task
    response = sample.response
    result = FocalResult(
        name=sample.name,
        observed=response,
        reason=f"cannot be tested: {terms.obstacle}",
        left_out=terms.left_out,
        may_count_itself=sample.may_count_itself,
    )
    if not terms.neighbours:
        return result

    rng = np.random.default_rng([seed, *sample.name.encode(errors="replace")])
    if sample.blocks.max() + 1 < FEWEST_BESIDE_A_PAIR:
        bootstraps = 0  # so few blocks would give intervals that are far too narrow
    curves = fit_curves(terms.singles, terms.products, response, fitting_scale(response))
    models = describe(sample, terms, curves, bootstraps=bootstraps, folds=folds, rng=rng)
    result = replace(result, models=models, mixture_test=predict_mixtures(sample, bootstraps, rng))
    if not terms.pairs:
        return result

    evidence = weigh(sample, terms, curves, level=level, species=species)
    betas = models["hoi"].coefficients.tail(len(terms.pairs))
    matters = np.abs(betas["effect"].to_numpy()) >= SMALLEST_EFFECT
    detected = (evidence.pairs < level) & matters
    pairs = betas.assign(p_alone=evidence.alone, p_value=evidence.pairs, hoi_detected=detected)
    if not detected.any():
        pair, threshold = int(betas["plants"].argmax()), level / species / len(terms.pairs)
        result = replace(
            result,
            detectable_pair=terms.pair_names[pair],
            detectable_effect=smallest_effect(sample, terms, curves, pair, threshold),
        )
    return replace(
        result,
        hoi_detected=bool(detected.any()),
        p_value=float(evidence.pairs.min()),
        p_bent=max(evidence.p_bent, float(evidence.pairs.min())),
        reason="HOI detected" if detected.any() else _why_not(evidence, level, matters.any()),
        pairs=pairs[PAIR_COLUMNS].reset_index(drop=True),
    )


def _why_not(evidence: Significance, level: float, any_matters: bool) -> str:
    if evidence.pairs.min() < level or (evidence.p_hassell < level and not any_matters):
        return f"no HOI detected: the Hassell model is off by less than {SMALLEST_EFFECT:.0%}"
    if evidence.p_pairwise < level:
        return "no HOI detected: the pairwise models misfit, but curvature could explain it"
    if evidence.p_hassell < level:
        return "no HOI detected: the Hassell model fails, but not every pairwise description does"
    return "no HOI detected"
