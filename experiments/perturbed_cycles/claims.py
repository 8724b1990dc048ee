"""The paper's claims, each with the criterion by which it is judged."""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..protocol import Claim, only_if, verdict
from .studies import THREE_BETAS, CycleTables

_PRINTED = 1e-4  # the paper gives four or five decimals
_EDGE = 0.25  # α − ½
_EIGENVALUES = {"3a": -0.0625 + 0.4315j, "3b": -0.0788 + 0.4792j, "3c": -0.0422 + 0.3594j}


def judge(results: CycleTables) -> list[Claim]:
    """Return every claim with its verdict."""
    return [*_convergence(results), *_formulae(results)]


def _reached(claim: str, runs: pd.DataFrame, aim: str = "the printed densities") -> Claim:
    miss = (runs["density"] - runs["printed"]).abs().max()
    return Claim(
        claim,
        f"every run from a random start ends within {_PRINTED:g} of {aim}",
        f"the largest difference in {(runs['species'] == 'x1').sum()} runs is {miss:.1e}",
        verdict(holds=miss < _PRINTED),
    )


def _convergence(results: CycleTables) -> Iterator[Claim]:
    ends = results.ends
    by_cases = {
        "An odd cycle settles at equal densities from any start (Figs. 2 and 4a)": "3a|4a",
        "Sharper competition in a pair lowers both of its densities (Figs. 3b and 4b)": "3b|4b",
        "Milder competition in a pair raises both of its densities (Figs. 3c and 4c)": "3c|4c",
        "Two perturbations split five species into up to three clusters (Fig. 6)": "6.",
        "Three species coexist at the densities of Eq. 30 with every pair perturbed (Fig. 8)": "8.",
        "Of four species, the last or the first is lost, by α (Figs. 9 and 10)": "9.|10.",
    }
    for claim, cases in by_cases.items():
        yield _reached(claim, ends[ends["case"].str.fullmatch(cases)])
    yield _reached("Eq. 14 gives the densities at any β (Fig. 5)", results.line, "Eq. 14")
    rise, left = ends["lyapunov_rise"].max(), ends["lyapunov_left"].max()
    yield Claim(
        "The Lyapunov function of Eq. 17 falls along every trajectory",
        "it never rises by 1e-8 between samples, and ends below 1% of its start",
        f"largest rise {max(rise, 0):.1e}; largest share left {left:.1e}",
        verdict(holds=rise < 1e-8 and left < 0.01),
    )


def _formulae(results: CycleTables) -> Iterator[Claim]:
    plane = results.plane
    first, second = _EDGE + plane["beta1"], _EDGE + plane["beta2"]
    total = _EDGE * (5 * _EDGE + 3 * plane["beta1"] + 3 * plane["beta2"])
    total += plane["beta1"] * plane["beta2"]
    formula = np.array([_EDGE * second] * 2 + [_EDGE * first] * 2 + [first * second]) / [total]
    miss = np.abs(plane.filter(like="x").to_numpy().T - formula).max()
    yield Claim(
        "Eq. 24 gives the stable densities for any two perturbations (Fig. 7)",
        "at every point the equilibrium is stable and within 1e-9 of it",
        f"{plane['stable'].sum()} of {len(plane)} are stable; largest difference {miss:.1e}",
        verdict(holds=plane["stable"].all() and miss < 1e-9),
    )

    spectra = results.spectra.set_index("case")
    found = spectra["real"] + 1j * spectra["imaginary"]
    agree = (found - pd.Series(_EIGENVALUES)).abs().max() < 1e-3
    foci = ((spectra["real"] < -1e-9) & (spectra["imaginary"] != 0)).all()
    yield Claim(
        "The three-species equilibria have the eigenvalues of Eqs. 7, 15 and 16",
        "within 0.001 of " + _complex(_EIGENVALUES.values()),
        _complex(found),
        verdict(holds=agree),
        only_if(
            foci and not agree,
            "Each is a stable focus, as the paper concludes; only the printed values differ. "
            "On the simplex there are two eigenvalues, and it prints three.",
        ),
    )

    ratio = plane["x1"] / plane["x5"]
    printed, swapped = ((ratio - _EDGE / edge).abs().max() for edge in (second, first))
    yield Claim(
        "x1/x5 is (α − ½)/(α − ½ + β2), whatever β1 is (after Eq. 24)",
        "within 1e-9 at every point of Fig. 7",
        f"largest difference {printed:.3g}; with β1 in place of β2, {swapped:.1e}",
        verdict(holds=printed < 1e-9),
        only_if(swapped < 1e-9 <= printed, "A misprint: β1 and β2 are swapped."),
    )

    def unperturbed(choose: Any) -> float:
        sums = [1, sum(THREE_BETAS), sum(map(prod, choose(THREE_BETAS, 2))), prod(THREE_BETAS)]
        chi = sum((7 - 2 * k) * each * _EDGE ** (3 - k) for k, each in enumerate(sums))  # Eq. 26
        return prod(_EDGE + beta for beta in THREE_BETAS) / chi  # Eq. 28

    last, as_printed = results.seven["x7"].item(), unperturbed(combinations_with_replacement)
    strict = unperturbed(combinations)
    yield Claim(
        "Eqs. 25 to 28 give the densities for any number of perturbed pairs",
        f"with seven species and β = {THREE_BETAS}, x7 is within 1e-9 of {as_printed:.6f}",
        f"x7 = {last:.6f}; with j < i in Eq. 27 the formula gives {strict:.6f}",
        verdict(holds=abs(last - as_printed) < 1e-9),
        only_if(
            abs(last - strict) < 1e-9, "A misprint: the sums of Eq. 27 need strict inequalities."
        ),
    )


def _complex(values: Any) -> str:
    return ", ".join(f"{value.real:.4f} ± {value.imag:.4f}i" for value in values)
