"""Hypothesis strategies that several test modules use."""

from itertools import combinations

from hypothesis import strategies as st

from abm_hoi import Community, Competition, Modification, Species

AWKWARD_NAMES = ["E. coli", "<b>&x", "=1+1", "Müller's", "a|b", "$x$", "_y", '"q", z', "狼"]


@st.composite
def communities(draw, names=tuple("ABCDEF"), largest=14):
    """Small communities: empty to full grids, edges on and off, windows wider than the grid."""
    chosen = draw(st.permutations(names))[: draw(st.sampled_from([3, 4, 2, 5, 6]))]
    width, height = (draw(st.sampled_from([largest, 9, 8, 5, 3, 2, 1])) for _ in range(2))
    agents = round(width * height * draw(st.sampled_from([0.3, 0.1, 0.7, 1])))
    species = [
        Species(
            name,
            initial=len(range(position, agents, len(chosen))),
            reproduction=draw(st.sampled_from([0.3, 0.05, 0, 1])),
            self_competition=draw(st.sampled_from([0.1, 0.4, 0, 30])),
        )
        for position, name in enumerate(chosen)
    ]
    competitions = [
        Competition(*draw(st.permutations(pair)), alpha=draw(st.sampled_from([0.1, 0.3, -0.2, 0])))
        for pair in combinations(chosen, 2)
        if draw(st.sampled_from([True, True, True, False]))
    ]
    triples = [
        (name, (c.winner, c.loser))
        for c in competitions
        for name in chosen
        if name not in (c.winner, c.loser)
    ]
    modifications = []
    for _ in range(draw(st.sampled_from([2, 1, 5, 0])) if triples else 0):
        modifier, pair = draw(st.sampled_from(triples))
        modifications.append(
            Modification(
                modifier,
                draw(st.permutations(pair)),
                beta=draw(st.sampled_from([-25, 3.7, -1, 0])),
                omega=draw(st.sampled_from([0.1, 1, 0.999999, 0.001, 0])),
                radius=draw(st.sampled_from([1, 2, 4, 0, 7, 17, 100])),
            )
        )
    return Community(
        species=species,
        competitions=competitions,
        modifications=modifications,
        width=width,
        height=height,
        torus=draw(st.booleans()),
        well_mixed=draw(st.sampled_from([False, False, True])),
    )
