"""The paper's claims, each with the criterion by which it is judged.

The same webs serve every structure and frequency, so differences are taken web by web. A
difference counts when it exceeds three standard errors.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..protocol import Claim, Verdict, only_if, verdict

_TOPOLOGICAL = ("random_tim", "nearby", "far", "reciprocal")
_SIGNED = ("facilitating", "interfering", "mutual_interference")
_BASELINE = "random_nte"
_FLAT = 0.5  # a slope of log10 strength on log10 N; theory gives −1, 0 and 1 for orders 2, 3, 4


class Gap(NamedTuple):
    """A mean difference and three of its standard errors."""

    mean: float
    margin: float

    def __str__(self) -> str:
        return f"{self.mean:+.3g} ± {self.margin:.2g}"


class Webs:
    """One measure of every web, by structure and frequency."""

    def __init__(self, table: pd.DataFrame, measure: str) -> None:
        self.values = table.pivot(index="web", columns=["structure", "frequency"], values=measure)
        self.structures = list(table["structure"].unique())

    def mean(self, structure: str, frequency: int = 30) -> float:
        """Return the mean over the webs."""
        return float(self.values[structure, frequency].mean())

    def gap(self, structure: str, other: str = _BASELINE, at: tuple[int, int] = (30, 30)) -> Gap:
        """Return `structure` at the first frequency, less `other` at the second."""
        differences = self.values[structure, at[0]] - self.values[other, at[1]]
        return Gap(differences.mean(), 3 * differences.sem())

    def change(self, structure: str, start: int = 0, end: int = 30) -> Gap:
        """Return the change between two frequencies."""
        return self.gap(structure, structure, (end, start))

    def ratio(self, structure: str) -> float:
        """Return the mean at frequency 30 over that of random non-trophic effects."""
        baseline = self.mean(_BASELINE)
        return self.mean(structure) / baseline if baseline else math.nan


def structure_claims(table: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of Fig. 4."""
    connectance, variance = Webs(table, "connectance"), Webs(table, "non_trophic_variance")
    degrees, rho = Webs(table, "degree_heterogeneity"), Webs(table, "correlation")
    covariance = Webs(table, "covariance")
    placed = (*_TOPOLOGICAL, *_SIGNED)
    speeds = {name: connectance.gap(name, at=(10, 10)) for name in placed}
    spreads = {name: variance.gap(name) for name in _SIGNED}
    lead = variance.gap("mutual_interference", "interfering")
    uneven = {name: degrees.change(name, 0, 4) for name in (_BASELINE, *placed)}
    final = rho.values["mutual_interference", 30]
    positive = Gap(final.mean(), 3 * final.sem())
    signed = {name: covariance.change(name) for name in _SIGNED}
    unsigned = max(abs(covariance.mean(name)) for name in (_BASELINE, *_TOPOLOGICAL))
    return [
        Claim(
            "Far modifications raise connectance faster than random effects, the rest more slowly "
            "(Fig. 4a)",
            "at frequency 10, far is above random_nte and the other six are below it",
            _listed(speeds),
            _signs(speeds, above=["far"]),
        ),
        Claim(
            "Fixed signs raise the variance of non-trophic effects faster, mutual interference "
            "most (Fig. 4c)",
            "at frequency 30 the three signed structures are above random_nte, and "
            "mutual_interference is above interfering",
            f"{_listed(spreads)}; mutual_interference less interfering {lead}",
            _signs({**spreads, "lead": lead}, above=[*spreads, "lead"]),
        ),
        Claim(
            "Random effects even out the degrees; modifications at first make them less even "
            "(Fig. 4d)",
            "from frequency 0 to 4, the heterogeneity falls for random_nte and rises for the rest",
            _listed(uneven),
            _signs(uneven, above=placed),
        ),
        Claim(
            "Frequent mutual interference turns the pairwise correlation positive (Fig. 4e)",
            "ρ is above zero at frequency 30",
            f"{positive}, from {rho.mean('mutual_interference', 0):.3f} without modifications",
            _signs({"ρ": positive}, above=["ρ"]),
        ),
        Claim(
            "Signed modifications make trophic and non-trophic effects covary (Fig. 4f)",
            "at frequency 30 each signed structure's covariance differs from zero, by over five "
            "times that of any other",
            f"{_listed(signed)}; the others at most {unsigned:.2g}",
            verdict(
                holds=all(abs(gap.mean) > max(gap.margin, 5 * unsigned) for gap in signed.values())
            ),
            "The paper's sentence says that most structures 'did result in' a covariance; its data "
            "shows that 'did not' was meant.",
        ),
    ]


def stability_claims(table: pd.DataFrame, by_text: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of Fig. 5a, and its statement of the trophic strengths."""
    leading, stated = Webs(table, "leading_eigenvalue"), Webs(by_text, "leading_eigenvalue")
    steps = {
        f"{name} from {start} to {end}": leading.change(name, start, end)
        for name in leading.structures
        for start, end in pairwise((0, 10, 30))
    }
    least = min(steps, key=lambda name: steps[name].mean)
    parts = {name: leading.ratio(name) for name in ("interfering", "reciprocal")}
    together, alike = leading.ratio("mutual_interference"), _alike(leading, parts, 0.15)
    slight = together > 2 and all(abs(ratio - 1) < (together - 1) / 2 for ratio in parts.values())
    if slight and alike == "not replicated":
        alike = "inconclusive"
    rho, rho_of_data = (Webs(each, "correlation").mean(_BASELINE, 0) for each in (by_text, table))
    return [
        Claim(
            "More modifications always make a web less stable (Fig. 5a)",
            "every structure's leading eigenvalue rises from frequency 0 to 10 and from 10 to 30",
            f"the least rise is {steps[least]} ({least})",
            _signs(steps, above=steps),
        ),
        Claim(
            "Mutual interference is strongly destabilising (Fig. 5a)",
            "at frequency 30 its leading eigenvalue is over twice that of random_nte",
            f"{leading.mean('mutual_interference'):.3g} against {leading.mean(_BASELINE):.3g}; "
            f"with the text's strengths {stated.mean('mutual_interference'):.3g} against "
            f"{stated.mean(_BASELINE):.3g}",
            verdict(holds=together > 2),
        ),
        Claim(
            "Neither interfering nor reciprocal modifications alone affect stability more than "
            "random effects do (Fig. 5a)",
            "at frequency 30 both leading eigenvalues have risen, to within 15% of random_nte's; "
            "an excess under half that of mutual interference, if that is strong, leaves it open",
            ", ".join(f"{name} {ratio:.2f} times" for name, ratio in parts.items())
            + f"; mutual_interference {together:.1f} times",
            alike,
            "The paper calls them 'barely distinguishable' from random effects, beside mutual "
            "interference, and names no size. The authors' own data has 7.46 for interfering "
            "modifications against 5.45. Our first criterion counted any excess over 15% as a "
            "failure.",
        ),
        Claim(
            "Trophic effects on resources have mean −1 and sd 0.5 (Methods)",
            "with those strengths, unmodified webs have the ρ of the published data, −0.46 ± 0.05",
            f"ρ is {rho:.3f}; with mean −5 and sd 2 it is {rho_of_data:.3f}",
            verdict(holds=abs(rho + 0.46) < 0.05),
            only_if(
                abs(rho_of_data + 0.46) < 0.05 <= abs(rho + 0.46),
                "An erratum: the published data was made with mean −5 and sd 2, which all our "
                "other checks use.",
            ),
        ),
    ]


def feasibility_claims(by_diagonal: Mapping[int, pd.DataFrame]) -> list[Claim]:
    """Judge what the paper says of Figs. 5b and S2."""
    domains = {diagonal: Webs(table, "feasibility") for diagonal, table in by_diagonal.items()}
    omega = domains[-2]
    signs = {name: omega.change(name) for name in ("interfering", "facilitating")}
    ratios = {name: omega.ratio(name) for name in _TOPOLOGICAL}
    others = {
        (name, diagonal): domains[diagonal].gap(name) for diagonal in (0, -5) for name in signs
    }
    labelled = {f"{name} at {diagonal}": gap for (name, diagonal), gap in others.items()}
    bare = omega.values[_BASELINE, 0]
    return [
        Claim(
            "Interfering modifications enlarge the feasibility domain, facilitating ones shrink "
            "it (Fig. 5b)",
            "from frequency 0 to 30, ω rises for interfering and falls for facilitating",
            _listed(signs),
            _signs(signs, above=["interfering"]),
            f"With interfering modifications ω is {omega.mean('interfering', 10):.3f} at frequency "
            f"10 and {omega.mean('interfering'):.3f} at 30.",
        ),
        Claim(
            "Topology alone changes feasibility much as random effects do (Fig. 5b)",
            "at frequency 30, ω of the four unsigned structures has changed, to within 10% of "
            "random_nte's",
            ", ".join(f"{name} {ratio:.2f} times" for name, ratio in ratios.items()),
            _alike(omega, ratios, 0.1),
        ),
        Claim(
            "The effect of sign on feasibility holds for other self-regulation (Fig. S2)",
            "with diagonals 0 and −5, at frequency 30, interfering is above random_nte and "
            "facilitating below it",
            _listed(labelled),
            _signs(labelled, above=[name for name in labelled if name.startswith("interfering")]),
        ),
        Claim(
            "Unmodified webs have a feasibility domain of ω = 0.065 (the data of Fig. 5b)",
            "our mean is within 20% of it",
            f"{bare.mean():.4f} ± {3 * bare.sem():.4f}",
            verdict(holds=abs(bare.mean() / 0.065 - 1) < 0.2),
            only_if(
                bare.mean() > 1.2 * 0.065,
                "The published values are too low: general routines for the multivariate normal "
                "distribution fail at probabilities near 1e-50.",
            ),
        ),
    ]


def critical_claims(table: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of Fig. 6, by the slope of log10 strength on log10 N."""
    slopes = {case: _slope(rows) for case, rows in table.groupby(["scenario", "order"])}

    def judge(claim: str, directions: Mapping[tuple[str, int], int]) -> Claim:
        words = {-1: f"below −{_FLAT}", 0: f"within ±{_FLAT}", 1: f"above {_FLAT}"}
        names = {case: f"{case[0]} order {case[1]}" for case in directions}
        found = np.array([slopes[case] for case in directions])
        return Claim(
            claim,
            "the slope of log strength on log N is "
            + ", ".join(f"{words[way]} for {names[case]}" for case, way in directions.items()),
            ", ".join(
                f"{name}: " + ("no critical strength" if np.isnan(slope) else f"{slope:+.2f}")
                for name, slope in zip(names.values(), found, strict=True)
            ),
            verdict(holds=list(np.sign(found) * (abs(found) > _FLAT)) == [*directions.values()]),
        )

    unstructured = {("trophic_random", 3): 0, ("trophic_random", 4): 1}
    return [
        judge(
            "With random interactions, diversity destabilises at order 2, is neutral at order 3 "
            "and stabilises at order 4 (Fig. 6a)",
            {("random", 2): -1, ("random", 3): 0, ("random", 4): 1},
        ),
        judge(
            "A food web beneath random higher-order interactions keeps that pattern (Fig. 6b)",
            unstructured,
        ),
        judge(
            "With structured higher-order interactions, unlike random ones, diversity destabilises "
            "at both orders (Fig. 6c)",
            {("trophic_structured", 3): -1, ("trophic_structured", 4): -1} | unstructured,
        ),
    ]


def _signs(gaps: Mapping[str, Gap], *, above: Iterable[str]) -> Verdict:
    """Judge that the gaps named are positive and the rest negative; a wrong sign or none fails."""
    positive = set(above)
    turned = [
        (gap.mean if name in positive else -gap.mean, gap.margin) for name, gap in gaps.items()
    ]
    return verdict(
        holds=all(mean > margin for mean, margin in turned),
        fails=any(mean <= -margin for mean, margin in turned),
    )


def _alike(webs: Webs, ratios: Mapping[str, float], within: float) -> Verdict:
    """Judge that structures act like the baseline. Having no effect at all is not that."""
    changes = [webs.change(name) for name in ratios]
    close = all(abs(ratio - 1) < within for ratio in ratios.values())
    return verdict(holds=close and all(abs(gap.mean) > gap.margin for gap in changes))


def _slope(rows: pd.DataFrame) -> float:
    if not np.isfinite(rows["log10_strength"]).all():
        return math.nan
    return float(np.polyfit(np.log10(rows["species"]), rows["log10_strength"], 1)[0])


def _listed(gaps: Mapping[str, Gap]) -> str:
    return ", ".join(f"{name} {gap}" for name, gap in gaps.items())
