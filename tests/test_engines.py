"""The two engines against each other, against Eq. 4, and against pinned trajectories."""

import copy
import gc
import hashlib
import math
import random
import weakref

import mesa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import communities

from abm_hoi import (
    Community,
    CompiledHOIModel,
    HOIModel,
    Organism,
    Species,
    simulate,
)
from abm_hoi.compiled import history, kernel, twister
from abm_hoi.stream import Stream, seed_words


def assert_same_run(community, seed, ticks, prepare=lambda model: None):
    plain, compiled = HOIModel(community, seed=seed), CompiledHOIModel(community, seed=seed)
    prepare(compiled)
    np.testing.assert_array_equal(compiled.advance(ticks), plain.advance(ticks))
    np.testing.assert_array_equal(compiled.occupancy(), plain.occupancy())
    assert compiled.extinction_step == plain.extinction_step
    np.testing.assert_array_equal(plain.grid.empty.data, compiled.occupancy() < 0)
    assert all(agent.cell.agents == [agent] for agent in plain.agents)
    assert len(plain.agents) == sum(compiled.abundances.values())
    for pair, field in plain.fields().items():
        np.testing.assert_allclose(compiled.fields()[pair], field, rtol=0, atol=1e-9)


@settings(max_examples=150)
@given(communities(), st.integers(0, 10**15))
def test_engines_agree_on_random_communities(community, seed):
    assert_same_run(community, seed, 50)


@settings(max_examples=25)
@given(communities(largest=45), st.integers(0, 10**15))
def test_engines_agree_on_larger_communities(community, seed):
    assert_same_run(community, seed, 30)


@pytest.mark.parametrize(
    ("omega", "radius", "torus"),
    [(1, 2, False), (1, 20, True), (0.05, 20, False), (0.05, 40, True)],
)
def test_engines_agree_where_windows_are_summed_from_strips(omega, radius, torus):
    # At ω = 1, C passes the number up to which its agents are counted one by one.
    community = Community(width=90, height=70, torus=torus).with_parameters(
        initial=900,
        reproduction=0.5,
        alpha=0.1,
        self_competition=0.1,
        beta=-1.5,
        omega=omega,
        radius=radius,
    )
    counts = CompiledHOIModel(community, seed=3).advance(25)[:, 2]
    assert omega < 1 or counts.min() < history.FEW < counts.max()
    assert_same_run(community, 3, 25)


def test_engines_agree_on_the_papers_community():
    assert_same_run(Community().with_parameters(beta=-25, omega=0.01, radius=30), 1, 200)


@pytest.mark.parametrize(
    ("omega", "radius", "torus"), [(0.1, 9, True), (1, 3, False), (0.1, 20, True)]
)
def test_engines_agree_on_a_grid_too_large_for_the_cache(omega, radius, torus):
    community = Community(width=400, height=129, torus=torus).with_parameters(
        initial=2 * history.FEW, beta=-2, omega=omega, radius=radius
    )
    assert CompiledHOIModel(community)._state.world.history.band_bits == history.BAND_BITS
    assert_same_run(community, 4, 15)


def test_engines_agree_when_the_stamps_run_out():
    def age(model):
        world = model._state.world
        leap = kernel.LAST_STAMP - 5 * len(world.cell)
        world.grid[world.grid > 0] += leap
        world.stamp[0] += leap

    assert_same_run(Community(width=50, height=50).with_parameters(beta=-5), 2, 20, age)


@settings(max_examples=60)
@given(communities(), st.sampled_from([HOIModel, CompiledHOIModel]))
def test_field_equals_brute_force_equation_4(community, engine):
    model = engine(community, seed=5)
    near = []
    for m in community.modifications:
        axes = []
        for size in (community.width, community.height):
            distance = np.abs(np.subtract.outer(range(size), range(size)))
            if community.torus:
                distance = np.minimum(distance, size - distance)
            axes.append((distance <= m.radius).astype(int))
        near.append(axes)
    expected = [np.ones((community.width, community.height)) for _ in near]
    for _ in range(12):
        model.step()
        for m, field, (near_x, near_y) in zip(community.modifications, expected, near, strict=True):
            present = model.occupancy() == community.names.index(m.modifier)
            count = np.einsum("xi,yj,ij->xy", near_x, near_y, present)
            field += m.omega * (1 - field + m.beta * 9 / (2 * m.radius + 1) ** 2 * count)
    for pair, field in model.fields().items():
        own = [expected[k] for k, m in enumerate(community.modifications) if {*m.pair} == {*pair}]
        np.testing.assert_allclose(field, 1 + sum(f - 1 for f in own), rtol=0, atol=1e-10)


def test_stream_is_splitmix64():
    stream = Stream(0)
    stream.state = 1234567
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [*stream.words(1).tolist(), *stream.words(2).tolist()] == published


@given(st.integers(0, 2**128 - 1) | st.integers(0, 2**33) | st.sampled_from([2**64, 2**96]))
def test_a_seed_starts_both_generators_as_numpy_and_python_do(seed):
    assert Stream(seed).state == np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
    words = np.zeros(twister.LENGTH, np.uint32)
    twister.seed(words, seed_words(seed))
    assert (*words[twister.WORDS : -1], twister.WORDS) == random.Random(seed).getstate()[1]


PINNED = [
    ({"seed": 1}, "f178df721f36e668"),
    ({"seed": 2, "beta": -25, "omega": 0.01, "radius": 30}, "c8823f4206984658"),
    ({"seed": 10**15 - 1, "beta": 10, "torus": False}, "33abc8b0fb9bf998"),
    ({"seed": 0, "beta": -25, "radius": 100, "well_mixed": True}, "33b5e41e4196cd7e"),
]


@pytest.mark.parametrize(("arguments", "digest"), PINNED)
def test_a_seed_keeps_its_trajectory(arguments, digest):
    counts = simulate(**arguments).abundances.to_numpy().astype("<i8")
    assert hashlib.sha256(counts.tobytes()).hexdigest()[:16] == digest


def test_births_and_fights_have_their_stated_chances():
    # On a 2×1 well-mixed grid every turn is aimed at the other cell.
    pair = Community(
        species=[
            Species("A", initial=1, reproduction=0.2),
            Species("B", initial=1, reproduction=0),
        ],
        width=2,
        height=1,
        well_mixed=True,
    )
    alone = pair.with_parameters(**{"initial.B": 0})
    for community, species, count, chance in [
        (alone, 0, 2, 0.2),
        (pair, 1, 1, (1 - math.tanh(0.3)) ** 2),
    ]:
        runs = 1500
        hits = sum(
            CompiledHOIModel(community, seed=seed).advance(1)[0, species] == count
            for seed in range(runs)
        )
        assert abs(hits / runs - chance) < 4 * math.sqrt(chance * (1 - chance) / runs)


SMALL = {"width": 20, "height": 20, "initial": 30}


class Pacifist(Organism):
    def win_chance(self, other):
        return 0.0


def test_a_subclass_changes_one_rule_and_passes_it_to_its_young():
    model = HOIModel(organism=Pacifist, reproduction=0.05, seed=1, **SMALL)
    counts = model.advance(40)
    assert (np.diff(counts, axis=0) >= 0).all()
    assert counts[-1].sum() > 90
    assert {type(agent) for agent in model.agents} == {Pacifist}


def test_a_second_draw_in_a_turn_is_independent_of_the_first():
    outcomes = []

    class Gambler(Organism):
        def step(self):
            outcomes.append(self.happens(0.5) == self.happens(0.5))

    HOIModel(organism=Gambler, seed=1, **SMALL).advance(20)
    assert abs(np.mean(outcomes) - 0.5) < 4 * 0.5 / math.sqrt(len(outcomes))


def test_agents_removed_between_steps_stay_removed():
    model = HOIModel(seed=1, **SMALL)
    for agent in list(model.agents.select(lambda agent: agent.species.name == "B")):
        agent.remove()
    model.step()
    assert (model.abundances["B"], model.extinction_step) == (0, 1)


@pytest.mark.parametrize("engine", [HOIModel, CompiledHOIModel])
def test_models_are_mesa_models_that_collect_from_step_zero(engine):
    model = engine(seed=np.int64(4), **SMALL)
    for _ in range(3):
        model.step()
    table = model.datacollector.get_model_vars_dataframe()
    assert isinstance(model, mesa.Model)
    assert model.steps == 3
    assert table.iloc[0].to_dict() == {"A": 30, "B": 30, "C": 30}
    expected = simulate(steps=3, burn_in=0, seed=4, **SMALL).abundances
    np.testing.assert_array_equal(table[1:], expected)


def test_one_step_may_be_many_ticks():
    model = CompiledHOIModel(ticks_per_step=7, seed=4, **SMALL)
    model.step()
    last = simulate(steps=7, burn_in=0, seed=4, **SMALL).abundances.iloc[-1]
    assert (model.steps, model.tick, model.abundances) == (1, 7, last.to_dict())


def test_the_field_is_a_property_layer_of_the_grid():
    model = HOIModel(beta=-25, radius=1, seed=1, **SMALL)
    model.step()
    modifier = next(agent for agent in model.agents if agent.species.name == "C")
    assert isinstance(model.layers[0], mesa.discrete_space.PropertyLayer)
    assert modifier.cell.modifier <= -24


def test_a_finished_model_is_freed():
    model = HOIModel(seed=1, **SMALL)
    model.step()
    reference = weakref.ref(model)
    del model
    for _ in range(3):
        gc.collect()
    assert reference() is None


@pytest.mark.parametrize("engine", [HOIModel, CompiledHOIModel])
def test_a_copy_of_a_model_carries_on_as_the_model_does(engine):
    model = engine(beta=-25, omega=0.1, width=20, height=20, initial=30, seed=1)
    model.step()
    np.testing.assert_array_equal(copy.deepcopy(model).advance(50), model.advance(50))
