"""A class for each species, layers, stages and shared cells, on both engines."""

import enum
import subprocess
import sys

import numpy as np
import pytest
from both_engines import assert_engines_agree
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import (
    Community,
    CompiledHOIModel,
    Event,
    HOIModel,
    InputError,
    Layer,
    Organism,
    Parameter,
    Patch,
    Rules,
    Species,
    simulate,
)
from abm_hoi._support import limits
from abm_hoi.compiled.rule import compile_rules
from abm_hoi.gallery.wolves_and_sheep import COMMUNITY as PASTURE
from abm_hoi.gallery.wolves_and_sheep import RULES as WOLVES
from abm_hoi.gallery.wolves_and_sheep import Meadow, Sheep, Wolf

ENGINES = pytest.mark.parametrize("engine", [HOIModel, CompiledHOIModel])


def bare(width, height, **changes):
    return Community(species=[], width=width, height=height, **changes)


class Pond(Patch):
    dye = Layer(0.0, diffusion=0.4)


@ENGINES
def test_a_cell_gives_each_neighbour_an_eighth_and_keeps_the_parts_of_those_it_lacks(engine):
    start = np.zeros((4, 4))
    start[0, 0] = 80
    model = engine(bare(4, 4, torus=False, layers={"dye": start}), rules=Rules(patch=Pond))
    model.advance(1)
    assert model.layer_maps()["dye"][:2, :2] == pytest.approx(np.array([[68, 4], [4, 4]]))
    model.intervene(set={"decay.dye": 0.25, "diffusion.dye": 0})
    assert model.record(2)[1].ravel() == pytest.approx([5 * 0.75, 5 * 0.75**2])


@settings(max_examples=25)
@given(st.integers(1, 9), st.integers(1, 9), st.booleans(), st.integers(0, 99), st.floats(0, 1))
def test_diffusion_conserves_the_total_at_walls_and_blocked_cells(
    width, height, torus, seed, share
):
    random = np.random.default_rng(seed)
    start, habitat = random.random((width, height)), random.random((width, height)) < 0.7
    pond = bare(width, height, torus=torus, habitat=habitat, layers={"dye": start})
    pond = pond.with_parameters(neighbourhood=("moore", "von-neumann")[seed % 2])
    values = {"rules": Rules(patch=Pond), "diffusion.dye": share}
    assert_engines_agree(community=pond, ticks=6, **values)
    dye = simulate(pond, steps=6, burn_in=0, **values).layers["dye"]
    assert dye[habitat].sum() == pytest.approx(start[habitat].sum(), rel=1e-12)
    np.testing.assert_array_equal(dye[~habitat], start[~habitat])


class Front(Patch):
    """A front that a sweep from left to right would carry across the grid in one step."""

    reached = Layer(False)
    age = Layer(0)

    def setup(self):
        self.reached = self.coordinate[0] == 0

    def step(self):
        x, y = self.coordinate
        self.reached = self.reached or self.model.grid[max(x - 1, 0), y].reached

    def grow_older(self):
        self.age += 1 + sum(cell.reached for cell in self.neighborhood)


def test_patches_act_in_random_order_and_are_swept_only_where_that_cannot_matter():
    rules = Rules(patch=Front, stages=["patch.step", "patch.grow_older"])
    world = bare(12, 2000, torus=False)
    assert compile_rules(rules).program(world).swept == {"setup", "grow_older"}
    # The front passes k cells if their turns come in ascending order, which has the chance 1/k!.
    run = simulate(world, rules=rules, steps=1, burn_in=0, seed=1, engine="compiled")
    assert run.layers["reached"][1:].sum(axis=0).mean() == pytest.approx(np.e - 1, abs=0.08)  # 4 SE
    assert_engines_agree(rules, bare(12, 5, torus=False), ticks=4)


class Counting(Organism):
    turns: int = 0

    def count(self):
        self.turns += 1


def test_mortality_acts_once_in_a_step_however_many_stages_name_a_species():
    rules = Rules(Counting, stages=["thrice.count"] * 3 + ["once.count"])
    species = [
        Species(name, initial=20_000, mortality=0.25) for name in ("thrice", "once", "never")
    ]
    world = Community(species=species, width=10, height=10, capacity=None)
    run = simulate(world, rules=rules, steps=1, burn_in=0, seed=1, engine="compiled")
    assert run.means.tolist() == pytest.approx([15_000] * 3, abs=245)  # 4 SE
    assert run.agents.groupby("species", observed=True)["turns"].max().tolist() == [3, 1, 0]
    assert len(assert_engines_agree(rules, world.with_parameters(initial=40), ticks=3))


@pytest.mark.parametrize("capacity", [None, 3])
def test_events_and_a_capacity_hold_in_shared_cells(capacity):
    events = [Event(2, remove={"sheep": 0.5}), Event(3, add={"wolf": 20})]
    pasture = PASTURE.with_parameters(width=7, height=6, capacity=capacity, events=events)
    models = [kind(pasture, organism=Counting, seed=1) for kind in (HOIModel, CompiledHOIModel)]
    for model in models:
        assert model.census().value_counts(["x", "y"]).max() == 3 or capacity is None
        model.intervene(remove={"sheep": 0.5}, add={"wolf": 7})
        assert model.abundances == {"sheep": 30, "wolf": 47}
    assert models[0].census().equals(models[1].census())


class Arrival(Organism):
    def step(self):
        self.move_to(self.model.grid[0, 0])
        self.place = self.cell.agents.index(self)
        self.before = len(self.cell.agents) - 1


def test_a_cells_agents_are_in_the_order_of_their_arrival():
    world = Community(species=[Species("A", initial=9)], width=30, height=30, capacity=None)
    census = assert_engines_agree(Arrival, world, ticks=1)
    assert census["place"].tolist() == census["before"].tolist() == [*range(9)]


class Rabbit(Organism):
    def step(self):
        self.reproduce(self.cell)


@ENGINES
def test_a_population_that_explodes_stops_at_the_limit(engine, monkeypatch):
    monkeypatch.setattr(limits, "AGENTS", 6_000)
    world = Community(species=[Species("A", initial=1)], width=3, height=4, capacity=None)
    model = engine(world, organism=Rabbit)
    with pytest.raises(InputError, match="limit of 6,000 agents") as raised:
        model.advance(20)
    assert raised.value.__notes__[0].startswith("In step 13 of Rabbit")  # 2**13 is the first above


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_the_real_limit_is_reached_within_4_gb(tmp_path):
    script = tmp_path / "rabbits.py"
    script.write_text(
        "import resource\nresource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))\n"
        "import abm_hoi\n"
        "class Rabbit(abm_hoi.Organism):\n    def step(self):\n        self.reproduce(self.cell)\n"
        "abm_hoi.simulate(organism=Rabbit, capacity=None)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert "InputError: the population has reached the limit of 2,000,000 agents" in done.stderr


@ENGINES
@pytest.mark.parametrize(
    "setup", [{"community": PASTURE, "rules": WOLVES}, {"width": 30, "beta": -9}]
)
def test_a_fork_goes_on_as_the_model_does_and_with_a_seed_takes_another_future(engine, setup):
    model = engine(**setup, height=25, initial=50, seed=1)
    model.step()
    model.advance(4)
    twin, others = model.fork(), [model.fork(seed) for seed in (1, 1, 2)]
    twin.step()
    assert (model.tick, len(model.datacollector.get_model_vars_dataframe())) == (5, 2)
    futures = [each.advance(20) for each in (model, *others)]
    np.testing.assert_array_equal(twin.advance(19), futures[0][1:])
    assert twin.census().equals(model.census())
    assert twin.layer_means == model.layer_means
    assert [np.array_equal(futures[1], each) for each in futures] == [False, True, True, False]


def test_a_fork_takes_the_same_future_on_both_engines():
    forks = []
    for engine in (HOIModel, CompiledHOIModel):
        model = engine(PASTURE, rules=WOLVES, seed=1)
        model.advance(3)
        forks.append(model.fork(seed=5).advance(10))
    np.testing.assert_array_equal(*forks)


class Colour(enum.Enum):
    RED, GREEN = 11, 41


class Tally(Patch):
    whole, flag, colour = Layer(0), Layer(False), Layer(Colour.RED)
    few = many = 0

    def count(self):
        self.few = sum(1 for _ in self.neighborhood)
        self.many = sum(16 for _ in self.neighborhood)

    def note(self):
        self.flag = self.whole > 0 and self.many == 16 * self.few == 128


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([-(2**31), 0, 2**31 - 9]), st.integers(3, 40))
def test_the_means_of_whole_layers_are_exact_at_any_size(seed, least, height):
    random = np.random.default_rng(seed)
    whole, is_red = random.integers(least, 2**31, (20, height)), random.random((20, height)) < 0.5
    colours = np.where(is_red, *(each.value for each in list(Colour)[:2]))
    world = Community(
        species=[], width=20, height=height, layers={"whole": whole, "colour": colours}
    )
    model = CompiledHOIModel(world, rules=Rules(patch=Tally, stages=["patch.count", "patch.note"]))
    model.step()
    assert model.layer_means["whole"] == int(whole.sum()) / whole.size
    assert model.layer_means["flag"] == (whole > 0).mean()
    assert model.layer_means["colour.RED"] == is_red.mean()
    program = compile_rules(model.rules).program(world)
    assert [program.patch_words[f"patch.{k}.0"] for k in ("few", "many")] == [np.int8, np.int64]


class Careless(Patch):
    mistake = Parameter(0)
    whole, flag, colour = Layer(0), Layer(False), Layer(Colour.RED)

    def step(self):
        self.whole = (4.0, 0.5, 2.0**31, 1.0, 1.0)[self.mistake]
        self.flag = 1 + (self.mistake == 3)
        self.colour = None if self.mistake == 4 else self.colour


def test_a_layer_refuses_what_it_cannot_hold():
    world = bare(2, 1, layers={"colour": [[41], [np.nan]]})
    run = simulate(world, rules=Rules(patch=Careless), steps=1, burn_in=0)
    assert run.layers["colour"].ravel().tolist() == [Colour.GREEN, Colour.RED]
    assert run.means.to_dict() == {"whole": 4, "flag": 1, "colour.RED": 0.5, "colour.GREEN": 0.5}
    for mistake, name in enumerate(["whole", "whole", "flag", "colour"], 1):
        error = assert_engines_agree(Rules(patch=Careless), world, mistake=mistake)
        assert str(error).startswith(f"{name} holds")


class Curious(Organism):
    def step(self):
        self.met = sum(other.__class__ is Counting for other in self.cell.agents)
        self.kin = sum(type(other) is type(self) for other in self.cell.agents)
        self.turns = sum(other.turns for other in self.cell.agents if isinstance(other, Counting))


def test_an_agent_knows_the_class_of_another():
    rules = Rules({"sheep": Counting, "wolf": Curious}, stages=["sheep.count", "wolf.step"])
    census = assert_engines_agree(rules, PASTURE.with_parameters(width=1, height=1), ticks=2)
    assert census.iloc[-1][["met", "kin", "turns"]].tolist() == [60, 40, 120]


class Turncoat(Organism):
    def step(self):
        self.species = self.model.species("sheep")


def test_an_agent_cannot_join_a_species_of_another_class():
    error = assert_engines_agree(Rules({"sheep": Counting, "wolf": Turncoat}), PASTURE)
    assert "self.model.spawn" in str(error)


def test_a_method_that_no_stage_calls_gets_a_warning():
    class Synchronous(Organism):
        def advance(self):
            self.remove()

        def size(self):
            return 1

    with pytest.warns(UserWarning) as caught:
        HOIModel(organism=Synchronous, width=30, height=30)
    assert [str(each.message)[:30] for each in caught] == ["Synchronous.advance never runs"]
    assert "'agents.step', 'agents.advance'" in str(caught[0].message)


def test_slips_that_raise_no_error_get_a_warning():
    class Slipshod(Organism):
        def step(self):
            if self.species == "sheep":
                self.cell.contdown = 3

    with pytest.warns(UserWarning) as caught:
        HOIModel(PASTURE, rules=Rules(Slipshod, Meadow), habitat=np.full((25, 25), 0.5))
    advice = ["did you mean the layer countdown?", "compare species.name", "habitat_at(cell)"]
    assert all(str(w.message).endswith(a) for w, a in zip(caught, advice, strict=True))


def test_a_raster_can_count_a_species_in_shared_cells(tmp_path):
    rules = Rules(Counting, stages=["agents.count"])
    run = simulate(PASTURE, rules=rules, width=3, height=2, steps=1, burn_in=0, engine="mesa")
    for name, total in (("sheep", 60), ("wolf", 40), ("crowding", 100)):
        run.to_raster(tmp_path / f"{name}.asc", name)
        assert np.loadtxt(tmp_path / f"{name}.asc", skiprows=6).sum() == total


def test_a_released_rule_keeps_its_parameter_named_capacity():
    class Logistic(Organism):
        capacity = Parameter(500)

    model = HOIModel(organism=Logistic, capacity=9, events=[Event(1, set={"capacity": 7})], width=9)
    assert model.rule_parameters == {"capacity": 9}
    model.advance(2)
    assert (model.rule_parameters, model.community.capacity) == ({"capacity": 7}, 1)


def subclass(parent, **members):
    return type("Mine", (parent,), members)


BOTH = {"sheep": Sheep, "wolf": Wolf}


@pytest.mark.parametrize(
    ("rules", "changes", "message"),
    [
        (lambda: Rules(BOTH, stages=["wolf.stepp"]), {}, "stage 'wolf.stepp'.*did you mean 'step'"),
        (lambda: Rules(BOTH, stages=["lynx.step"]), {}, "unknown species in a stage 'lynx'"),
        (lambda: Rules(Sheep, stages=["lynx.step"]), {}, "unknown species in a stage 'lynx'"),
        (lambda: Rules(BOTH, stages=["patch.step"]), {}, r"needs Rules\(patch="),
        (lambda: Rules(BOTH, stages=["step"]), {}, "WHO.METHOD"),
        (lambda: Rules(BOTH, stages="wolf.step"), {}, "must be a list"),
        (lambda: Rules({"sheep": Sheep}), {}, "'wolf' has no class"),
        (lambda: Rules(BOTH | {"lynx": Wolf}), {}, "unknown species in the rules 'lynx'"),
        (lambda: Rules({"sheep": Meadow}), {}, "subclass of Organism"),
        (lambda: Rules(patch=Sheep), {}, "subclass of Patch"),
        (
            lambda: Rules(subclass(Sheep, regrowth=Parameter(5)), Meadow),
            {},
            "each have a Parameter",
        ),
        (lambda: Rules(patch=subclass(Patch, agents=Layer(0))), {}, "cannot be named agents"),
        (lambda: Rules(patch=subclass(Patch, width=Layer(0))), {}, "cannot be named width"),
        (lambda: Rules(patch=subclass(Patch, sheep=Layer(0))), {}, "both a species and a layer"),
        (lambda: Rules(subclass(Sheep, wool=Layer(0))), {}, "belongs in a subclass of Patch"),
        (lambda: Layer(0, diffusion=0.1), {}, "must start as a float"),
        (lambda: Layer("green"), {}, "member of an enum"),
        (lambda: WOLVES, {"schedule": "random"}, "exactly one stage"),
        (lambda: WOLVES, {"layers": {"grass": np.ones((25, 25))}}, "unknown layer 'grass'"),
        (lambda: WOLVES, {"layers": {"countdown": np.full((25, 25), 0.5)}}, "value 0.5"),
        (lambda: WOLVES, {"events": [Event(1, set={"capacity": 2})]}, "cannot change"),
        (lambda: WOLVES, {"capacity": 2, "width": 1}, "do not fit"),
        (lambda: WOLVES, {"organism": Sheep}, "give one of them"),
        (lambda: None, {"community": bare(3, 3)}, "without species needs"),
    ],
)
def test_bad_input_is_named_before_the_first_step(rules, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"community": PASTURE, "rules": rules()} | changes)
