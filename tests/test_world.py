"""Each feature of the world does what theory says. `compiled/` holds the engines to each other."""

import math

import mesa
import numpy as np
import pytest

from abm_hoi import (
    Community,
    CompiledHOIModel,
    Event,
    HOIModel,
    InputError,
    Organism,
    Parameter,
    Species,
    Trail,
    simulate,
)


def peaceful(initial, **changes):
    """One species that neither fights nor gives birth."""
    species = [Species("A", initial=initial, reproduction=0, self_competition=0)]
    return Community(species=species).with_parameters(**changes)


def last(community, steps):
    return simulate(community, steps=steps, burn_in=0, seed=1)


def assert_binomial(count, trials, chance):
    assert abs(count - trials * chance) < 4 * math.sqrt(trials * chance * (1 - chance))


@pytest.mark.parametrize(
    ("schedule", "survival"), [("shuffled", 0.6**2), ("random", math.exp(-0.4 * 2))]
)
def test_mortality_is_a_chance_per_turn_and_a_step_is_a_unit_of_time(schedule, survival):
    run = last(peaceful(30_000, mortality=0.4, schedule=schedule), 2)
    assert_binomial(run.abundances["A"].iloc[-1], 30_000, survival)


@pytest.mark.parametrize(("neighbourhood", "diagonal"), [("moore", 0.5), ("von-neumann", 0)])
def test_movement_is_the_chance_of_a_step_to_a_neighbour(neighbourhood, diagonal):
    start = np.full((200, 200), -1)
    start[::4, ::4] = 0
    agents = last(peaceful(0, start=start, movement=0.3, neighbourhood=neighbourhood), 1).agents
    moved_x, moved_y = agents.x % 4 > 0, agents.y % 4 > 0
    assert_binomial((moved_x | moved_y).sum(), 2500, 0.3)
    assert (moved_x & moved_y).sum() / (moved_x | moved_y).sum() == pytest.approx(
        diagonal, abs=0.07
    )


def test_habitat_scales_births():
    start = np.full((200, 200), -1)
    start[::3, ::4] = 0
    run = last(peaceful(0, start=start, reproduction=0.8, habitat=np.full((200, 200), 0.25)), 1)
    parents = (start == 0).sum()
    assert_binomial(run.abundances["A"].iloc[0] - parents, parents, 0.2)


def test_a_river_is_crossed_only_at_a_ford():
    start, habitat = np.full((20, 20), -1), np.ones((20, 20))
    start[:5], habitat[10] = 0, 0
    river = peaceful(0, width=20, height=20, torus=False, start=start, habitat=habitat)
    assert last(river, 3000).agents.x.max() == 9
    habitat[10, 7] = 1
    assert (last(river.with_parameters(habitat=habitat), 3000).agents.x > 10).sum() > 20


@pytest.mark.parametrize("torus", [True, False])
@pytest.mark.parametrize("shape", ["square", "disc"])
def test_a_trail_approaches_the_share_of_its_window(shape, torus):
    trail = Trail("scent", "A", omega=0.25, radius=3, shape=shape)
    still = peaceful(30, width=11, height=9, torus=torus, movement=0, trails=[trail])
    run = last(still, 4)
    x, y = np.indices((11, 9))
    for place in np.ndindex(11, 9):
        dx, dy = abs(x - place[0]), abs(y - place[1])
        dx, dy = (np.minimum(dx, 11 - dx), np.minimum(dy, 9 - dy)) if torus else (dx, dy)
        window = dx**2 + dy**2 <= 9 if shape == "disc" else (dx <= 3) & (dy <= 3)
        share = (run.grid[window] == 0).mean()
        assert run.trails["scent"][place] == pytest.approx(share * (1 - 0.75**4))


@pytest.mark.parametrize("shape", ["square", "disc"])
def test_a_window_full_of_the_modifier_draws_m_to_1_plus_9_beta(shape):
    full = Community(width=12, height=12, start=np.full((12, 12), 2))
    run = last(full.with_parameters(self_competition=0, beta=-2, radius=4, shape=shape), 1)
    np.testing.assert_allclose(run.field, -17)


def test_events_act_after_their_steps_count():
    events = [
        Event(2, remove={"A": 0.25}),
        Event(3, add={"A": 5}),
        Event(4, set={"mortality": 1}),
    ]
    run = simulate(peaceful(100, events=events), steps=4, burn_in=1, seed=1)
    assert run.abundances["A"].to_dict() == {2: 100, 3: 75, 4: 80, 5: 0}
    assert run.extinction_step == 5


def test_a_removal_is_no_extinction_and_leaves_the_run_before_it_alone():
    settings = {"beta": -25, "steps": 300, "burn_in": 0, "seed": 1}
    plain, cut = simulate(**settings), simulate(events=[Event(200, remove={"C": 1})], **settings)
    assert cut.abundances.loc[:200].equals(plain.abundances.loc[:200])
    assert not cut.abundances.loc[201:, "C"].any()
    assert not cut.extinct


@pytest.mark.parametrize("engine", [HOIModel, CompiledHOIModel])
def test_a_models_description_repeats_its_interventions(engine):
    model = engine(width=30, height=30, initial=40, beta=-5, seed=1)
    series = [model.advance(10)]
    for change in ({"set": {"beta": 3}}, {"remove": {"A": 0.5}, "add": {"C": 9}}):
        model.intervene(**change)
        series.append(model.advance(10))
    np.testing.assert_array_equal(last(model.description, 30).abundances, np.concatenate(series))


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"step": 5}, "needs remove, add or set"),
        ({"step": 5, "remove": {"D": 1}}, "at step 5.*'D'"),
        ({"step": 5, "remove": {"C": 50}}, "share of C"),
        ({"step": 5, "remove": "C"}, "must be a table"),
        ({"step": 5, "set": {"width": 9}}, "width cannot change"),
        ({"step": 5, "set": {"bta": 9}}, "beta"),
    ],
)
def test_a_wrong_event_is_refused_before_the_run(event, message):
    with pytest.raises(InputError, match=message):
        simulate(events=[event])


class Doomed(Organism):
    doom = Parameter(5)

    def step(self):
        if self.model.tick == self.doom:
            self.remove()


def test_batch_run_varies_a_rules_parameter():
    given = {"organism": [Doomed], "doom": [1, 3]}
    options = {"max_steps": 5, "data_collection_period": 1, "display_progress": False}
    rows = mesa.batch_run(CompiledHOIModel, given, **options)
    assert [(r["doom"], r["Step"]) for r in rows if r["A"] and r["Step"] >= r["doom"]] == [
        (1, 1),
        (3, 3),
    ]
