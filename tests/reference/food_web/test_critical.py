import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from abm_hoi import InputError
from abm_hoi.reference import food_web
from abm_hoi.reference.food_web.critical import draw_community
from abm_hoi.reference.food_web.lotka_volterra import advance, fold, persists


def plainly(pairwise, array, strength, span):
    """Integrate the paper's equation as it is written. Return None if a species is lost."""
    n = len(array)

    def change(_, x):
        term = array
        while term.ndim > 1:
            term = term @ x
        return x * (1 / n - x + pairwise @ x + math.sqrt(strength) * term)

    def lost(_, x):
        return min(x.min() - 1e-6 / n, 100 * n - x.max())

    lost.terminal = True
    path = solve_ivp(change, (0, span), np.full(n, 1 / n), rtol=1e-9, atol=1e-14, events=lost)
    return None if path.status else path.y[:, -1]


@settings(max_examples=30)
@given(
    st.sampled_from(["random", "trophic_random", "trophic_structured"]),
    st.integers(3, 4),
    st.integers(5, 8),
    st.floats(-2.5, 0.5),
    st.integers(0, 10**6),
)
def test_the_fast_integration_follows_the_plain_one(scenario, order, species, level, seed):
    community = draw_community((scenario, order, species), seed, 0)
    expected = plainly(*community, 10**level, 100)
    logs = np.full(species, -math.log(species))
    assert advance(logs, 100.0, 10 ** (level / 2), *fold(*community)) == (expected is not None)
    if expected is not None:
        np.testing.assert_allclose(np.exp(logs), expected, rtol=1e-4)


@pytest.mark.parametrize(("order", "critical"), [(2, 1), (3, 5 / 4), (4, 4 * 25 / 27)])
def test_self_facilitation_fails_where_its_equilibrium_vanishes(order, critical):
    array = np.zeros((5,) * order)
    np.fill_diagonal(array, 1)  # 1/5 − x + b x^(order − 1) has a root up to b = critical
    system = fold(np.zeros((5, 5)), array)
    assert persists(system, (0.99 * critical) ** 2)
    assert not persists(system, (1.01 * critical) ** 2)


def test_the_search_finds_the_highest_level_at_which_46_of_50_persist():
    found = food_web.critical_strength(scenarios="random", orders=2, species=8, seed=1, workers=1)
    (level,) = found.to_frame()["log10_strength"]
    systems = [fold(*draw_community(("random", 2, 8), 1, number)) for number in range(50)]
    counts = [sum(persists(s, 10 ** (level + step / 20)) for s in systems) for step in range(8)]
    assert counts[0] >= 46 > max(counts[1:])


def test_structured_arrays_take_from_the_consumer_and_give_to_the_resource():
    pairwise, array = draw_community(("trophic_structured", 3, 12), 1, 0)
    assert np.abs(pairwise).mean() == pytest.approx(math.sqrt(0.001 / 12))
    assert array.std(ddof=1) == pytest.approx(1)
    np.testing.assert_array_equal(array, -array.transpose(1, 0, 2))
    i, j, k = np.nonzero(array > 0)
    assert (pairwise[i, j] < 0).all() and (pairwise[k, j] < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenarios": "trophic_structured", "orders": 2}, "orders 3 and 4"),
        ({"scenarios": "structured"}, "did you mean 'trophic_structured'"),
        ({"species": 51}, "order 4 must be a whole number from 5 to 50"),
        ({"species": 50, "communities": 1000}, "communities of 50 species"),
        ({"orders": []}, "from 1 to"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        food_web.critical_strength(**arguments)
