"""The detector's findings in plain words."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from abm_hoi.detection.evidence import SMALLEST_EFFECT
from abm_hoi.detection.focal import FocalResult
from abm_hoi.detection.mixtures import MixtureTest
from abm_hoi.detection.models import Fit
from abm_hoi.detection.power import LARGEST_EFFECT
from abm_hoi.detection.survey import Census
from abm_hoi.detection.terms import FEWEST_BESIDE_A_PAIR

WIDTH = 100


def summarise(
    species: dict[str, FocalResult],
    pairs: pd.DataFrame,
    survey: Census,
    level: float,
    *,
    details: bool,
) -> str:
    """Return the verdicts, then the columns used, and last each species' details if wanted."""
    sections = [
        _conclusion(species, pairs, survey, level),
        _overview(species),
        _cautions(species, survey),
        _leads(species, pairs, level),
        _columns(survey),
    ]
    if details:
        sections += [_details(one, survey) for one in species.values() if one.models]
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _columns(survey: Census) -> Iterator[str]:
    yield _wrap(f"Response: {survey.response}, of {len(survey.table):,} plants")
    yield _wrap(f"Neighbours ({len(survey.neighbours)}): {', '.join(survey.neighbours)}")
    if survey.ignored:
        yield _wrap(f"Not taken as neighbours: {_by_reason(survey.ignored)}")
    if survey.block:
        yield _wrap(f"Blocks: {survey.block} ({survey.table[survey.block].nunique():,})")
    if survey.includes_focal:
        yield "Each plant was taken out of the count of its own species."
    if survey.incomplete_rows:
        yield f"Rows left out for an empty cell: {survey.incomplete_rows:,}"


def _details(one: FocalResult, survey: Census) -> Iterator[str]:
    yield _wrap(f"{one.name} ({one.plants:,} plants): {one.reason}")
    errors = [
        (name, _number(fit.rmse), _number(fit.cv_rmse), "best" if name == one.best_model else "")
        for name, fit in one.models.items()
    ]
    yield from _table(("model", "RMSE", "out of sample", ""), errors, "<>><")
    if shown := one.models["hoi"] if one.hoi_detected else one.pairwise_fit:
        yield from _coefficients(shown)
    if not one.observed.all():
        zeros = (one.observed == 0).sum()
        yield f"  {zeros:,} responses are zero, so the models are of the mean, not of its log."
    if one.left_out:
        yield _wrap(f"Not estimated: {_by_reason(one.left_out)}.", 2)
    if len(one.pairs):
        possible = math.comb(len(survey.neighbours), 2)
        rest = "; the data cannot estimate the others" if len(one.pairs) < possible else ""
        yield f"  Pairs tested: {len(one.pairs):,} of {possible:,}{rest}."
    if one.detectable_pair:
        yield _wrap(f"Detectable for {' × '.join(one.detectable_pair)}: {_detectable(one)}.", 2)
    if one.mixture_test:
        yield _wrap(_mixtures(one.mixture_test), 2)
    else:
        yield "  The design does not allow mixtures to be predicted from single competitors."


def _coefficients(fit: Fit) -> Iterator[str]:
    rows = []
    for row in fit.coefficients.to_dict("records"):
        names = [name for name in (row["neighbour"], row["other"]) if isinstance(name, str)]
        ends = "" if math.isnan(row["low"]) else f"{_number(row['low'])} to {_number(row['high'])}"
        effect = _change(row["effect"], row["effect_low"], row["effect_high"]) if names else ""
        label = f"{row['term']} {' × '.join(names)}"
        rows.append((label, f"{row['plants']:,}", _number(row["estimate"]), ends, effect))
    header = (f"{fit.model} model", "plants", "estimate", "95% interval", "effect on those plants")
    yield from _table(header, rows, "<>><<")
    if fit.tau_held_at:
        yield f"  tau cannot be estimated and is held at {fit.tau_held_at:g}: rely on the effects."


def _mixtures(test: MixtureTest) -> str:
    added, multiplied = (_change(*row[1:]) for row in test.predictions.to_numpy())
    return (
        f"Predicted from {test.singles:,} plants with at most one competitor, {test.mixtures:,} "
        f"plants in mixtures differ by {added} from the hassell model and by {multiplied} from "
        "the multiplicative one."
    )


def _overview(species: dict[str, FocalResult]) -> Iterator[str]:
    verdicts = {True: "HOI", False: "none detected", None: "cannot be tested"}
    rows = [
        (
            name,
            f"{one.plants:,}",
            f"{len(one.pairs):,}",
            _p(one.p_value),
            verdicts[one.hoi_detected],
            _detectable(one),
            _best(one),
        )
        for name, one in species.items()
    ]
    header = ("focal", "plants", "pairs", "p", "verdict", "detectable", "best out of sample")
    yield from _table(header, rows, "<>>><><")
    if any(one.detectable_pair for one in species.values()):
        yield _wrap(
            "None detected does not mean none. Detectable is the smallest loss to an HOI of the "
            "species' commonest pair that would have been found four times in five; for a rarer "
            "pair it is usually larger.",
            2,
        )
    untested = {
        name: one.reason.partition(": ")[2]
        for name, one in species.items()
        if one.hoi_detected is None
    }
    if untested:
        yield _wrap(f"Not tested: {_by_reason(untested)}.", 2)


def _detectable(one: FocalResult) -> str:
    if one.detectable_pair is None:
        return "-"
    if math.isnan(one.detectable_effect):
        return f"not even {-LARGEST_EFFECT:.0%}"
    return f"{one.detectable_effect:.0%}"


def _best(one: FocalResult) -> str:
    if one.best_model is None:
        return "-"
    explained = one.models[one.best_model].cv_r2
    return f"{one.best_model}, R² {explained:.2f}" if explained > 0 else "none beats a constant"


def _conclusion(
    species: dict[str, FocalResult], pairs: pd.DataFrame, survey: Census, level: float
) -> Iterator[str]:
    tested = [one for one in species.values() if len(one.pairs)]
    if not tested:
        yield _wrap(
            "No pair of neighbours could be tested. Grow each pair of interest together, at "
            f"several densities, in {FEWEST_BESIDE_A_PAIR} plots or more, and each alone."
        )
        return
    with_hoi = [one for one in tested if one.hoi_detected]
    where = f"{len(with_hoi) or 'any'} of the {len(tested)} species tested"
    allowed = (
        f"The p-values allow for all {len(pairs):,} tests of pairs: the"
        if len(pairs) > 1
        else "The"
    )
    yield _wrap(
        f"{'An' if with_hoi else 'No'} HOI was detected in "
        f"{where if len(tested) > 1 else tested[0].name}. {allowed} level, {100 * level:g}%, is "
        "the chance of any false discovery in the table."
    )
    for one in with_hoi:
        for pair in one.pairs[one.pairs["hoi_detected"]].to_dict("records"):
            way = "harm it more" if pair["effect"] < 0 else "harm it less"
            yield _wrap(
                f"{one.name}: together, {pair['neighbour']} and {pair['other']} {way} than their "
                f"separate effects add up to. Where both occur, {survey.response} changes by "
                f"{_effect(pair)}; p {_p(pair['p_value'], '= ')}.",
                2,
            )
        if one.p_bent >= level:
            yield _wrap(
                f"{one.name}: this rests on the shape of the models. Curvature in each neighbour's "
                f"own effect could explain it too (p {_p(one.p_bent, '= ')}); more plots with a "
                "single competitor would tell the two apart.",
                2,
            )


def _cautions(species: dict[str, FocalResult], survey: Census) -> Iterator[str]:
    if names := [name for name, one in species.items() if one.may_count_itself and one.models]:
        yield _wrap(
            f"The count of a plant's own species is never zero for {', '.join(names)}. It may "
            "include the focal plant, and lambda, the response without neighbours, is then an "
            "extrapolation that distorts the other coefficients too. If it does, give "
            "--includes-focal (in Python, includes_focal=True)."
        )
    if survey.block is None and (column := survey.unused_grouping()):
        yield _wrap(
            f"The plants were taken as independent. If those with the same {column} are not, "
            "give that column as the block (--block)."
        )


def _leads(species: dict[str, FocalResult], pairs: pd.DataFrame, level: float) -> Iterator[str]:
    quiet = pairs[pairs["focal"].isin([name for name in species if not species[name].hoi_detected])]
    leads = quiet[(quiet["p_alone"] < level) & (quiet["effect"].abs() >= SMALLEST_EFFECT)]
    if leads.empty:
        return
    yield _wrap(
        f"Taken alone, {len(leads)} of the {len(quiet):,} pairs of species without an HOI would "
        f"pass, where chance gives up to {level * len(quiet):.2g}. They are no findings, but an "
        "experiment could start with:"
    )
    for pair in leads.nsmallest(3, "p_alone").to_dict("records"):
        names = f"{pair['focal']} beside {pair['neighbour']} and {pair['other']}"
        yield _wrap(f"{names}: {_effect(pair)}, unadjusted p {_p(pair['p_alone'], '= ')}", 2)


def _effect(pair: dict[Any, Any]) -> str:
    return _change(pair["effect"], pair["effect_low"], pair["effect_high"])


def _change(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "-"
    ends = "" if math.isnan(low) else f" ({_percent(low, '+')} to {_percent(high, '+')})"
    return _percent(value, "+") + ends


def _percent(value: float, sign: str = "") -> str:
    return "over +999%" if value >= 10 else f"{value:{sign}.{int(abs(value) < 0.0095)}%}"


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"


def _p(value: float, equals: str = "") -> str:
    if math.isnan(value):
        return "-"
    return "< 0.001" if value < 0.001 else f"{equals}{value:.{3 if value < 0.1 else 2}f}"


def _by_reason(reasons: dict[str, str]) -> str:
    return "; ".join(
        f"{', '.join(name for name in reasons if reasons[name] == why)} ({why})"
        for why in dict.fromkeys(reasons.values())
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> Iterator[str]:
    cells = [[_printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{to}{width}}" for cell, to, width in zip(row, align, widths, strict=True))
        yield f"  {'  '.join(padded)}".rstrip()


def _wrap(text: str, indent: int = 0) -> str:
    first, later = " " * indent, " " * (indent + 2 * bool(indent))
    return textwrap.fill(
        _printable(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
    )


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
