"""The paper's claims, each with a criterion that reads its words as a number."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..protocol import Claim, verdict
from .studies import SEEDS, SPECIES, PlantFits

LATER = ("mid", "late")
CLEARLY_BETTER = 0.75  # an RMSE at most this share of another's
WEAK = 0.01  # a ratio of β to α


def judge(results: PlantFits) -> list[Claim]:
    """Return a verdict on each claim."""
    checks = (
        _phenology,
        _single_competitors,
        _early_is_pairwise,
        _later_need_hois,
        _hois_are_detected,
        _multiplicative_is_poor,
        _hois_are_smaller,
        _hois_grow_with_lateness,
        _hois_magnify_competition,
        _traits_drive_hois,
        _early_stays_weak,
    )
    return [check(results) for check in checks]


def _listed(values: Mapping[str, float], form: str) -> str:
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


def _relative_rmse(
    results: PlantFits, model: str, to: str, species: Iterable[str]
) -> dict[str, float]:
    return {name: results.rmse(name, model) / results.rmse(name, to) for name in species}


def _sizes(results: PlantFits, focal: str, term: str) -> np.ndarray:
    return results.coefficients(focal, term)["estimate"].abs().to_numpy()


def _phenology(results: PlantFits) -> Claim:
    days = results.season.peak_day
    return Claim(
        "The species stop growing in the order early, mid, late, the first near day 30 (Fig. 3)",
        "with one plant of each, peaks in that order, the first from day 25 to 35",
        f"peak days: {_listed(days.to_dict(), '.1f')}",
        verdict(holds=days["early"] < days["mid"] < days["late"] and 25 <= days["early"] <= 35),
        "We take the root-surface exponent as 2/3; the printed 0.66 gives 3 to 4% fewer seeds.",
    )


def _single_competitors(results: PlantFits) -> Claim:
    rows = {name: results.single_competitors(name) for name in SPECIES}
    errors = {name: (one["hassell"] / one[SEEDS] - 1).abs().mean() for name, one in rows.items()}
    return Claim(
        "The Hassell model fits the responses to single competitors accurately (Fig. 4)",
        "mean relative error under 5% for each species",
        _listed(errors, ".1%"),
        verdict(holds=max(errors.values()) < 0.05),
    )


def _early_is_pairwise(results: PlantFits) -> Claim:
    share = _relative_rmse(results, "hoi", "hassell", ["early"])["early"]
    detected = results.found.species["early"].hoi_detected
    return Claim(
        "The early species shows no clear HOI: both models fit about equally (Fig. 5A, G)",
        "the HOI model's RMSE is at least 90% of the Hassell model's, and no HOI is detected",
        f"{share:.0%}; {'an' if detected else 'no'} HOI detected",
        verdict(holds=share >= 0.9 and detected is False),
    )


def _later_need_hois(results: PlantFits) -> Claim:
    shares = _relative_rmse(results, "hoi", "hassell", LATER)
    return Claim(
        "The HOI model fits the mid and late species better than the Hassell model (Fig. 5)",
        f"its RMSE is at most {CLEARLY_BETTER:.0%} of the Hassell model's for both",
        _listed(shares, ".0%"),
        verdict(holds=max(shares.values()) <= CLEARLY_BETTER),
    )


def _hois_are_detected(results: PlantFits) -> Claim:
    found = [results.found.species[name] for name in LATER]
    return Claim(
        "There is clear evidence of HOIs on the mid and late species",
        "our test, at the 5% level, finds an HOI for both",
        "; ".join(f"{one.name}: {one.reason}, p = {one.p_value:.1g}" for one in found),
        verdict(holds=all(one.hoi_detected for one in found)),
        "The paper has no test. The data have no noise, so p weighs one misfit against the rest.",
    )


def _multiplicative_is_poor(results: PlantFits) -> Claim:
    shares = _relative_rmse(results, "multiplicative", "hassell", SPECIES)
    worst = all(
        results.rmse(name, "multiplicative") > results.rmse(name, "hoi") for name in SPECIES
    )
    late = results.found.species["late"]
    logs = {
        name: float(np.sqrt(np.mean(np.log(fit.fitted / late.observed) ** 2)))
        for name, fit in late.models.items()
    }
    return Claim(
        "The multiplicative model fits worse than both others (Fig. 5D to F)",
        "it has the largest RMSE for each species",
        f"its RMSE over the Hassell model's: {_listed(shares, '.2f')}",
        verdict(holds=worst and min(shares.values()) > 1),
        "The ranking depends on the scale. On log seeds, to which the models are fitted, the late "
        f"species' errors are: {_listed(logs, '.3f')}.",
    )


def _largest_share(results: PlantFits, focal: str) -> float:
    """Return the most crowding that a pair's β adds, over what its two α add to the same plants."""
    alpha = results.coefficients(focal, "alpha").set_index("neighbour")["estimate"].abs()
    plants, shares = results.found.table.query("focal == @focal"), []
    for beta in results.coefficients(focal, "beta").to_dict("records"):
        counts = plants[[beta["neighbour"], beta["other"]]]
        counts = counts[counts.all(axis=1)]
        pairwise = counts.sum() @ alpha[counts.columns]
        shares.append(abs(beta["estimate"]) * counts.prod(axis=1).sum() / pairwise)
    return max(shares)


def _hois_are_smaller(results: PlantFits) -> Claim:
    shares = {name: _largest_share(results, name) for name in SPECIES}
    bare = max(
        _sizes(results, name, "beta").max() / _sizes(results, name, "alpha").min()
        for name in SPECIES
    )
    return Claim(
        "HOIs are smaller than pairwise effects (Fig. 6)",
        "on the plants beside a pair, its β term adds less to the crowding than its two α terms; "
        "a miss refutes it only if a |β| also exceeds an |α|",
        f"the largest ratio: {_listed(shares, '.2f')}",
        verdict(holds=max(shares.values()) < 1, fails=bare > 1),
        "The paper compares the coefficients: a species' largest |β| is at most "
        f"{bare:.2f} of its smallest |α|. But β is per plant squared and α per plant, so that "
        "depends on the unit of density. We first judged by it too.",
    )


def _hois_grow_with_lateness(results: PlantFits) -> Claim:
    ratios = {
        name: _sizes(results, name, "beta").mean() / _sizes(results, name, "alpha").mean()
        for name in SPECIES
    }
    return Claim(
        "Species that grow later experience stronger HOIs (Fig. 6)",
        f"mean |β| over mean |α| rises from early to late, and exceeds {WEAK} for mid and late",
        _listed(ratios, ".4f"),
        verdict(holds=max(ratios["early"], WEAK) < ratios["mid"] < ratios["late"]),
    )


def _hois_magnify_competition(results: PlantFits) -> Claim:
    late, mid = (results.coefficients(name, "beta") for name in ("late", "mid"))
    betas = [*late.itertuples(), *mid[mid["neighbour"] == "n_early"].itertuples()]
    effects = [beta.effect for beta in betas]
    return Claim(
        "Earlier competitors magnify competition on the late and mid species (Fig. 6E, F)",
        "late's three β, and mid's two with early, each cost 2% of the seeds or more",
        f"effects on seeds from {min(effects):+.1%} to {max(effects):+.1%}",
        verdict(holds=max(effects) <= -0.02),
    )


def _traits_drive_hois(results: PlantFits) -> Claim:
    by_spread = results.scenarios.pivot(index="trait_sd", columns="focal", values="ratio")
    rising = all(by_spread[name].is_monotonic_increasing for name in LATER)
    return Claim(
        "HOIs on the mid and late species grow with the difference in traits (Fig. A2B, C)",
        f"β:α rises through all five scenarios for both, to above {WEAK}",
        "; ".join(f"{name} {', '.join(map('{:.4f}'.format, by_spread[name]))}" for name in LATER),
        verdict(holds=rising and by_spread[list(LATER)].iloc[-1].min() > WEAK),
        "Table A1 prints the last scenario's standard deviation as 0.0405; its traits give 0.004. "
        "These fits are to 1 / seeds, which reproduces the authors' ratios.",
    )


def _early_stays_weak(results: PlantFits) -> Claim:
    largest = results.scenarios.query("focal == 'early'")["ratio"].max()
    return Claim(
        "HOIs on the early species are weak in all five scenarios (Fig. A2A)",
        f"β:α is below {WEAK} in each",
        f"at most {largest:.4f}",
        verdict(holds=largest < WEAK),
    )
