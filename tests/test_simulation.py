import math

import numpy as np
import pandas as pd
import pytest

import mcssa
from abm_hoi import Community, Event, InputError, Organism, Parameter, Species, simulate

SHORT = {"steps": 200, "burn_in": 50}


def test_burn_in_is_the_start_of_the_same_trajectory():
    whole = simulate(steps=250, burn_in=0, seed=3).abundances
    run = simulate(**SHORT, seed=3)
    pd.testing.assert_frame_equal(run.abundances, whole.loc[51:])
    assert [(run.grid == i).sum() for i in range(3)] == run.abundances.iloc[-1].tolist()


def test_a_run_does_not_read_the_fields_that_the_last_one_left():
    # It ends with the community that it began with, but with m far from 1.
    events = [Event(0, add={"A": 1}), Event(5, set={"beta": -25}), Event(20, set={"beta": 0})]
    small = {"width": 15, "height": 15, "initial": 50, "omega": 0.05, "events": events}
    runs = [simulate(**small, steps=21, burn_in=0, seed=1).grid for _ in range(2)]
    np.testing.assert_array_equal(*runs)


def test_a_parameter_that_is_edited_or_added_between_runs_is_seen():
    class Rule(Organism):
        size = Parameter(1)

    def values():
        tiny = {"width": 3, "height": 3, "initial": 1, "steps": 1, "burn_in": 0}
        return simulate(organism=Rule, engine="mesa", **tiny).rule_parameters

    assert values() == {"size": 1}
    Rule.size.default = 2
    assert values() == {"size": 2}
    Rule.size, Rule.speed = Parameter(3), Parameter(4)
    assert values() == {"size": 3, "speed": 4}


def test_a_drawn_seed_is_recorded_and_survives_a_float():
    run = simulate(**SHORT)
    assert run.seed != simulate(**SHORT).seed
    pd.testing.assert_frame_equal(
        simulate(**SHORT, seed=float(run.seed)).abundances, run.abundances
    )


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_an_extinction_in_the_burn_in_is_counted_from_the_start(engine):
    # A full grid of two cells: A kills B in the first step, whoever moves first.
    species = [Species(name, initial=1, self_competition=0) for name in "AB"]
    duel = Community(species=species, width=2, height=1, well_mixed=True)
    run = simulate(duel, alpha=50, **SHORT, engine=engine)
    assert (run.extinct, run.extinction_step, run.steps, run.means["B"]) == (True, 1, 200, 0)


def test_a_species_that_was_never_there_is_not_extinct():
    assert not simulate(**SHORT, seed=1, **{"initial.C": 0}).extinct


def test_mean_m_follows_the_modifiers_abundance_and_sampling_changes_nothing():
    run = simulate(beta=2, steps=205, burn_in=50, seed=1, field_every=20)
    # Each C adds β* to (2R + 1)² cells, which is 9β in all.
    expected = 1 + 9 * 2 * run.abundances["C"].loc[70::20] / 200**2
    pd.testing.assert_series_equal(run.mean_abs_m["A.B"], expected, check_names=False)
    assert run.abundances.equals(simulate(beta=2, steps=205, burn_in=50, seed=1).abundances)


def test_figures_show_every_species_and_agent():
    run = simulate(**SHORT, beta=-25, seed=1)
    assert [line.get_label() for line in run.plot().lines] == ["A", "B", "C"]
    dots = run.plot_grid().lines
    assert [len(each.get_xdata()) for each in dots] == run.abundances.iloc[-1].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 0}, "steps"),
        ({"steps": 10**12}, "steps"),
        ({"burn_in": -1}, "burn_in"),
        ({"seed": -1}, "seed"),
        ({"engine": "messa"}, "did you mean 'mesa'"),
        ({"engine": "mesa", "width": 3000, "height": 3000}, "use the compiled engine"),
        ({"community": "file.toml"}, "from_toml"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)


def test_an_ensemble_agrees_with_an_independent_implementation():
    """Its means and sds are of 24 runs. `verification/ensembles.py` has 27 other settings."""
    means, sds = (337.4, 224.1, 105.8, 0.498), (3.8, 4.5, 1.9, 0.08)
    runs = [simulate(beta=-25, omega=0.01, radius=30, seed=seed) for seed in range(16)]
    ours = np.array([[*r.means, mcssa.vmeof(r.abundances["A"])] for r in runs if not r.extinct])
    for values, mean, sd in zip(ours.T, means, sds, strict=True):
        error = math.sqrt(sd**2 / 24 + values.var(ddof=1) / len(values))
        assert abs(values.mean() - mean) < 4 * error
