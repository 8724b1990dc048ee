import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi.reference.annual_plants import PLANTS, SCENARIOS, Plant, experiment, grow


@pytest.mark.parametrize(
    ("name", "seeds", "day"),
    [("early", 45.807, 31.85), ("mid", 78.220, 52.60), ("late", 146.473, 113.71)],
)
def test_a_plant_alone_sets_the_authors_seeds(name, seeds, day):
    season = grow({name: 1})
    assert season.seeds[name] == pytest.approx(seeds, rel=1e-4)
    assert season.peak_day[name] == pytest.approx(day, abs=0.01)


def test_one_of_each_together():
    season = grow({"early": 1, "mid": 1, "late": 1})
    assert season.seeds.tolist() == pytest.approx([41.210, 58.982, 82.576], rel=1e-4)
    assert list(season.to_frame()) == ["day", "early", "mid", "late", "resource"]
    assert len(season.plot().get_legend().get_texts()) == 3


def test_the_experiment_matches_an_independent_implementation():
    every_39th = {
        0: ("early", 0, 0, 0, 45.807223),
        39: ("early", 35, 4, 0, 10.651188),
        78: ("early", 0, 9, 1, 28.637941),
        117: ("early", 3, 0, 4, 30.523847),
        156: ("early", 0, 4, 16, 30.252859),
        195: ("mid", 4, 1, 0, 37.638527),
        234: ("mid", 25, 15, 0, 9.8920744),
        273: ("mid", 0, 1, 2, 58.199003),
        312: ("mid", 0, 0, 9, 52.625228),
        351: ("mid", 0, 3, 25, 31.085373),
        390: ("late", 36, 2, 0, 21.132258),
        429: ("late", 3, 25, 0, 22.972343),
        468: ("late", 0, 4, 2, 44.671443),
        507: ("late", 0, 0, 15, 32.618717),
    }
    columns = ["focal", "n_early", "n_mid", "n_late", "seeds_per_capita"]
    expected, table = pd.DataFrame.from_dict(every_39th, "index", columns=columns), experiment()
    assert len(table) == 3 * 182
    pd.testing.assert_frame_equal(table.loc[expected.index], expected, rtol=1e-3, atol=0)


@settings(max_examples=15)
@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from(PLANTS))
def test_splitting_a_species_in_two_changes_nothing(some, others, plant):
    twin = Plant("twin", root_density=plant.root_density, loss_rate=plant.loss_rate)
    split = grow({plant.name: some, "twin": others}, plants=[plant, twin])
    whole = grow({plant.name: some + others})
    assert split.seeds.to_numpy() == pytest.approx(whole.seeds.iloc[0], rel=1e-6)
    assert (np.diff(split.resource) <= 1e-9).all()
    assert split.biomass.iloc[-1].to_numpy() * 20 == pytest.approx(split.seeds.to_numpy())


def test_a_plant_that_cannot_grow_stays_a_seed():
    season = grow({"x": 1}, plants=[Plant("x", root_density=100, loss_rate=100)])
    assert (season.seeds["x"], season.peak_day["x"]) == (pytest.approx(0.1), 1)


def test_the_scenarios_have_the_papers_spread_of_traits():
    spreads = [np.std([plant.root_density for plant in each], ddof=1) for each in SCENARIOS]
    assert spreads == pytest.approx([0.1460, 0.0821, 0.0467, 0.0208, 0.00405], rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grow({"lat": 1}), "did you mean 'late'"),
        (lambda: grow({"late": -1}), "count of late"),
        (lambda: grow({}), "empty"),
        (lambda: grow([1, 1, 1]), "counts must be"),
        (lambda: experiment([PLANTS[0]] * 2), "two plants"),
        (lambda: experiment(["early"]), "list of Plant"),
        (lambda: Plant("x", root_density=0, loss_rate=1), "root_density of x"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
