"""Hypothesis strategies that several test modules use."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from abm_hoi import Community, Competition, Event, Modification, Species, Trail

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


@st.composite
def worlds(draw, largest=14):
    """`communities` with any of the features that the paper lacks, and a trail named scent."""
    community = draw(communities(largest=largest))
    names, size = st.sampled_from(community.names), (community.width, community.height)
    random = np.random.default_rng(draw(st.integers(0, 99)))
    shapes, sometimes = st.sampled_from(["square", "disc"]), st.sampled_from([False, True, False])
    changes = {
        "neighbourhood": draw(st.sampled_from(["moore", "von-neumann"])),
        "schedule": draw(st.sampled_from(["shuffled", "random"])),
        "trails": [
            Trail(
                "scent",
                draw(names),
                draw(st.sampled_from([0.3, 1])),
                draw(st.integers(0, 9)),
                draw(shapes),
            )
        ],
    }
    if draw(sometimes):
        changes |= {f"mortality.{draw(names)}": 0.05, f"movement.{draw(names)}": 0.5}
    if community.modifications and draw(sometimes):
        changes["shape"] = "disc"
    if draw(sometimes):
        changes["habitat"] = habitat = random.choice([0, 0.5, 1, 1, 2], size)
        changes["start"] = np.where(
            habitat > 0, random.integers(-2, len(community.names), size).clip(-1), -1
        )
    events = [
        Event(3, remove={draw(names): draw(st.sampled_from([0.5, 1]))}),
        Event(5, add={draw(names): 3}),
        Event(7, set={"reproduction": 0.2, "mortality": 0.02}),
        *[Event(9, set={"beta": -3, "omega": 0.5, "radius": 1})] * bool(community.modifications),
    ]
    return community.with_parameters(**changes, events=[e for e in events if draw(sometimes)])
