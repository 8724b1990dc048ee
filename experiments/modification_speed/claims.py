"""The paper's claims, each with the criterion by which it is judged.

That something never happens counts only if it was looked for, and if the search finds cycles where
the paper does.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..protocol import Claim, Verdict, only_if, verdict
from .studies import LOW_THRESHOLD, ON_LOSER, ON_WINNER, SYMMETRIC, SpeedTables

_SPECIES = ["A", "B", "C"]


def judge(results: SpeedTables) -> list[Claim]:
    """Return every claim with its verdict."""
    parts = (_speed, _examples, _extinction, _one_way, _networks, _analytic)
    return [claim for part in parts for claim in part(results)]


def _cycles(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells["outcome"] == "limit_cycle"]


def _throughout(passed: "pd.Series[bool]", *, convincing: bool = True) -> Verdict:
    """Judge a claim about every case. One failure refutes it; without a case it stays open."""
    return verdict(holds=convincing and len(passed) > 0 and passed.all(), fails=not passed.all())


def _speed(results: SpeedTables) -> Iterator[Claim]:
    cells = results.main
    speeds = _cycles(cells)["omega"]
    yield Claim(
        "Oscillations occur only at intermediate modification speeds (Fig. 3A)",
        "limit cycles exist, and all have 0.01 < ω < 100, the paper's slow and fast limits",
        f"{len(speeds)} of {len(cells)} cells cycle"
        + (f", at ω from {speeds.min():.3g} to {speeds.max():.3g}" if len(speeds) else ""),
        verdict(holds=speeds.min() > 0.01 and speeds.max() < 100),
    )
    strong = cells[cells["beta"] <= -20]
    slow = (
        strong[strong["omega"] == cells["omega"].min()]["outcome"] == "stable_coexistence"
    ).mean()
    fast = (strong[strong["omega"] == cells["omega"].max()]["outcome"] == "one_survivor").mean()
    yield Claim(
        "A strong modification leaves three species if it is slow and one if it is fast (Fig. 3B)",
        "for every β ≤ −20, coexistence at ω = 0.001 and one survivor at ω = 100",
        f"{slow:.0%} coexist when slow; {fast:.0%} have one survivor when fast",
        verdict(holds=slow == fast == 1),
    )
    cycling = results.onset[results.onset["xi"] > 0]["own"]
    tried = ", ".join(f"{alpha:g}" for alpha in results.onset["own"])
    yield Claim(
        "With a symmetric HOI, the least α that allows oscillations is 1.16 (section S2)",
        f"of α = {tried}, the least with a cycle is within 0.02 of 1.16; a lower one refutes it",
        f"the least is {cycling.min():g}" if len(cycling) else "no cycle at any of them",
        verdict(holds=1.14 <= cycling.min() <= 1.18, fails=cycling.min() < 1.14),
        "Close to that α the cycles fill a tiny window, which a coarse map can miss.",
    )


def _examples(results: SpeedTables) -> Iterator[Claim]:
    d, e, f, g, h = (row for _, row in results.examples.sort_values("panel").iterrows())
    gap = (d[_SPECIES] - f[_SPECIES]).abs().max()
    at_rest = d.outcome == f.outcome == "stable_coexistence"
    yield Claim(
        "Speed alone reverses stability, and leaves the equilibrium as it is (Fig. 3D–F)",
        "at β = −3, a cycle at ω = 1, and rest at one state (within 1e-6) at ω = 0.1 and 10",
        f"{d.outcome}, {e.outcome}, {f.outcome}; the two states differ by {gap:.1g}",
        verdict(holds=at_rest and e.outcome == "limit_cycle" and gap < 1e-6),
    )
    both = e.outcome == g.outcome == "limit_cycle"
    yield Claim(
        "A stronger modification gives slower and larger oscillations (Fig. 3E and G)",
        "at ω = 1, a longer period and a larger mean amplitude at β = −7 than at β = −3",
        f"periods {g.period:.2f} and {e.period:.2f}; amplitudes {g.amplitude:.2f} and "
        f"{e.amplitude:.2f}"
        if both
        else f"{g.outcome} and {e.outcome}",
        verdict(holds=both and g.period > e.period and g.amplitude > e.amplitude),
    )
    yield Claim(
        "Oscillations that grow too large kill A, and then C (Fig. 3H)",
        "at β = −12 and ω = 1, A is lost first and C second",
        f"lost: {h.lost}",
        verdict(holds=h.lost == "A then C"),
    )


def _extinction(results: SpeedTables) -> Iterator[Claim]:
    cells = results.boundary
    edge = cells[cells["outcome"] == "one_survivor"].groupby("omega")["beta"].max()
    fast = edge.reindex(cells["omega"][cells["omega"] > 1.8].unique())
    yield Claim(
        "Above ω = 1.8, extinctions begin at a nearly constant β of −16 (section S2)",
        "at every such ω, the weakest β with extinctions is within 2 of −16",
        f"from {fast.min():g} to {fast.max():g}" if len(edge) else "no extinctions",
        _throughout(fast.between(-18, -14)),
    )
    worst = np.log10(edge.index[edge == edge.max()].to_numpy(float)).mean() if len(edge) else np.nan
    yield Claim(
        "Extinction comes most easily near log ω = −0.3 (Discussion)",
        "the weakest β with extinctions lies within 0.3 of that log ω",
        f"β = {edge.max():g} at log ω = {worst:.2f}" if len(edge) else "no extinctions",
        verdict(holds=abs(worst + 0.3) <= 0.3),
    )
    maps = results.supplement
    counts = _cycles(maps).groupby(["hoi", "alpha", "threshold"]).size()
    pairs = [
        (counts.get((s.label, alpha, 1e-7), 0), counts.get((s.label, alpha, 1e-70), 0))
        for s, alpha in LOW_THRESHOLD
    ]
    yield Claim(
        "A threshold of 1e-70 widens the region of oscillations (Fig. S4)",
        "more cells cycle than at 1e-7, in each of the three systems",
        ", ".join(f"{usual} to {low}" for usual, low in pairs),
        verdict(holds=all(low > usual for usual, low in pairs)),
        "At α = 1 the last loser decays as 1/t and cannot be followed to 1e-70, so those cells "
        "are undecided. They have lost a species already, and cannot cycle.",
    )
    outcomes = results.positive["outcome"]
    lost, cycling = outcomes.str.contains("survivor").sum(), len(_cycles(results.positive))
    yield Claim(
        "With a symmetric HOI, positive β gives neither oscillations nor extinctions (section S1)",
        "no such cell for 0 < β ≤ 80 at α = 2",
        f"of {len(outcomes)} cells, {cycling} cycle and {lost} lose species",
        _throughout(
            ~outcomes.str.contains("survivor|limit_cycle"),
            convincing=len(_cycles(results.main)) > 0,
        ),
        only_if(
            lost,
            "A fast, strong modification drives B below the threshold in the first transient, "
            "although the equilibrium is stable. The paper's main results, for β < 0, are not "
            "affected.",
        ),
    )


def _one_way(results: SpeedTables) -> Iterator[Claim]:
    maps = results.supplement
    fastest = maps.query("alpha == 2 and threshold > 1e-10 and omega == omega.max()")
    counts = _cycles(fastest)["hoi"].value_counts()
    both, winner, loser = (counts.get(s.label, 0) for s in (SYMMETRIC, ON_WINNER, ON_LOSER))
    yield Claim(
        "One-way HOIs oscillate even when they are fast, unlike the symmetric one (Fig. S1)",
        "at α = 2 and ω = 100, cycles with each one-way HOI and none with the symmetric one",
        f"cells that cycle: {winner} and {loser} one-way, {both} symmetric",
        verdict(holds=winner > 0 and loser > 0 and both == 0),
    )


def _networks(results: SpeedTables) -> Iterator[Claim]:
    searched = len(_cycles(results.main)) > 0

    def never(claim: str, expected: str, maps: pd.DataFrame) -> Claim:
        found, open_ = (maps["xi"] > 0).sum(), maps["undecided"].sum()
        measured = f"{found} of {len(maps)} maps have a cycle; {open_} cells are undecided"
        judged = _throughout(maps["xi"] == 0, convincing=searched and not open_)
        return Claim(claim, expected, measured, judged)

    yield never(
        "Transitive systems with equal α never oscillate",
        "no cycle in any of the nine, at any α tried",
        results.equal,
    )
    xi = results.xi
    means = xi.groupby("network")["xi"].mean()
    yield Claim(
        "The intransitive system is much more prone to oscillate than transitive C (Fig. 4)",
        "its mean ξ is more than twice as large",
        f"mean ξ {means['intransitive']:.4f} against {means['transitive']:.4f}",
        verdict(holds=means["intransitive"] > 2 * means["transitive"]),
    )
    yield never(
        "Transitive system C does not oscillate if α_AC = α_BC ≥ 1 (Fig. 4B)",
        "ξ = 0 in all those pixels",
        xi.query("network == 'transitive' and others >= 1"),
    )
    yield never(
        "Neither system of Fig. 4 oscillates if every α is at most 1",
        "ξ = 0 in all those pixels",
        xi.query("own <= 1 and others <= 1"),
    )
    table = results.table
    cycles = table["xi"] > 0
    extra, missed = table[cycles & ~table["paper"]], table[~cycles & table["paper"]]

    def listed(rows: pd.DataFrame) -> str:
        names = [f"{r.network} {r.hoi}, own α_{r.pair}" for r in rows.itertuples()]
        return "; ".join(names[:4]) + ("; ..." if len(names) > 4 else "") or "none"

    yield Claim(
        "Table S1 lists the systems with unequal α that can oscillate",
        "all 36 entries agree; a cycle under a No refutes it, a Yes not found leaves it open",
        f"{len(table) - len(extra) - len(missed)} of {len(table)} agree. Cycles under a No: "
        f"{listed(extra)}. Yes not found: {listed(missed)}",
        _throughout(~cycles | table["paper"], convincing=missed.empty),
        "Cycles in transitive systems fill narrow windows, which a grid can hit or miss, and the "
        "paper does not give its values of α. We take β > 0 where only the harm to the loser is "
        "modified, as its section S1 does.",
    )


def _analytic(results: SpeedTables) -> Iterator[Claim]:
    cases = results.analytic.set_index("case")
    state = cases.loc["nullified", [*_SPECIES, "m"]].to_numpy(float)
    nullified = np.abs(state - np.array([7, 11, 1, 0]) / 9).max() < 1e-6
    yield Claim(
        "At α = 2, β = −9 nullifies the interaction (Eq. S7)",
        "the run ends within 1e-6 of A, B, C, m = 7/9, 11/9, 1/9, 0",
        ", ".join(f"{value:.6f}" for value in state.round(6) + 0.0),
        verdict(holds=nullified),
        only_if(
            nullified,
            "So the interaction reverses at m < 0, as the supplement says; the main text has "
            "m < −1.",
        ),
    )
    outcomes = cases["outcome"].drop("nullified")
    beyond = outcomes.index.str.endswith("beyond")
    yield Claim(
        "At α = 1, a one-way HOI gives unbounded growth past |β| = 2 (section S1)",
        "for both kinds, coexistence at |β| = 1.5 and unbounded growth at 2.5 (ω = 0.1)",
        ", ".join(outcomes),
        _throughout(outcomes == np.where(beyond, "unbounded", "stable_coexistence")),
    )
