import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi.reference import food_web

PLACED = [name for name in food_web.STRUCTURES if name != "random_nte"]
CHAIN = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("structure", PLACED)
@settings(max_examples=20)
@given(species=st.integers(3, 15), frequency=st.floats(0, 12), seed=st.integers(0, 10**6))
def test_each_modification_obeys_its_structure(structure, species, frequency, seed):
    web = food_web.niche_web(species=species, connectance=0.4, strengths="text", seed=seed)
    modified = food_web.modify(web, structure=structure, frequency=frequency, seed=seed + 1)
    links, a = set(map(tuple, web.links.tolist())), web.trophic
    linked = links | {(j, i) for i, j in links}
    rows = list(map(tuple, modified.modifications.tolist()))
    effects = np.zeros_like(a)
    for number, ((i, j, k), size) in enumerate(zip(rows, modified.sizes, strict=True)):
        effects[i, k] -= size
        effects[j, k] += size
        assert len({i, j, k}) == 3
        if structure == "mutual_interference":
            assert a[i, j] < 0 < a[j, i] and size < 0
            assert rows[number ^ 1] == (k, j, i)
        elif structure in ("facilitating", "interfering"):
            assert (i, j) in linked and not a[j, i] < 0 < a[i, j]
            assert (size > 0) == (structure == "facilitating")
        else:
            assert (i, j) in links
        if structure in ("nearby", "far"):
            assert bool({(i, k), (j, k)} & linked) == (structure == "nearby")
        if structure == "reciprocal":
            assert rows[number ^ 1] in ((k, j, i), (i, k, j))
    np.testing.assert_allclose(modified.non_trophic, effects, atol=1e-12)


@pytest.mark.parametrize("structure", PLACED)
def test_frequency_and_magnitude_are_what_was_asked(structure):
    web = food_web.niche_web(seed=1)
    sizes = food_web.modify(web, structure=structure, frequency=20, magnitude=2, seed=2).sizes
    assert len(sizes) == pytest.approx(1200, abs=4 * 1200**0.5)
    assert np.abs(sizes).mean() == pytest.approx(2, rel=4 * ((np.pi / 2 - 1) / 1200) ** 0.5)


def test_random_effects_have_the_binomial_connectance_and_variance():
    web, chance = food_web.niche_web(seed=1), 2 * 30 / (59 * 58)
    found = food_web.modify(web, structure="random_nte", frequency=30, seed=2).measures()
    assert found["non_trophic_connectance"] == pytest.approx(1 - (1 - chance) ** 60, abs=0.032)
    assert found["non_trophic_variance"] == pytest.approx(60 * chance * np.pi / 8, rel=0.15)


@pytest.mark.parametrize("structure", ["far", "reciprocal", "mutual_interference"])
def test_a_chain_has_no_place_for_some_structures(structure):
    modified = food_web.modify(food_web.read_web(CHAIN), structure=structure, frequency=5, seed=1)
    assert modified.to_frame().empty
    assert not modified.non_trophic.any()


def test_measures_of_a_chain_match_a_calculation_by_hand():
    web = food_web.read_web([[0, -2, 0], [1, 0, -2], [0, 1, 0]])
    assert food_web.modify(web, structure="far", frequency=0).measures() == pytest.approx(
        {
            "connectance": 4 / 6,
            "non_trophic_connectance": 0,
            "non_trophic_variance": 0,
            "degree_heterogeneity": 1 / 3,  # of 1, 2 and 1
            "correlation": (-8 / 6 - 1 / 9) / (10 / 6 - 1 / 9),
            "covariance": 0,
            "leading_eigenvalue": 0,  # the others are ±2i
        },
        abs=1e-12,
    )


def test_a_misspelt_structure_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'mutual_interference'"):
        food_web.modify(food_web.read_web(CHAIN), structure="mutual-interference", frequency=1)
