"""A run of compiled rules: it fills their memory, calls their code, and raises its faults."""

import math
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from abm_hoi import faults, ground
from abm_hoi.community import Community
from abm_hoi.compiled import allocation, census, history, twister
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.inputs import TRESPASS
from abm_hoi.compiled.compiler.library import memory as layout
from abm_hoi.compiled.fields import Fields
from abm_hoi.compiled.memory import Memory
from abm_hoi.compiled.rule import CompiledRules
from abm_hoi.engine import Engine, Positions
from abm_hoi.field import Field
from abm_hoi.parameter import declared
from abm_hoi.parts import Species
from abm_hoi.stages import first_stages, species_in
from abm_hoi.stream import CLOCK_START, Stream, seed_words

# What a copy of a run needs, besides its layers. The rest is scratch, or the community's.
_OF_AGENTS = ("cell", "species", "life", "unique_id", "slot", "earlier", "later")
_WHOLE = ("grid", "lengths", "abundances", "means")


class RuleState:
    """The state of any rules in any community."""

    def __init__(
        self, model: Engine, compiled: CompiledRules, stream: Stream, past: history.History | None
    ) -> None:
        community = self._community = model.community
        self._compiled, self._program = compiled, compiled.program(community)
        self._stream = stream
        # A user's script may draw from the model's generator, so that is borrowed for each call.
        borrows = self._program.draws_from_twister and model._is_watched
        self._random = model.random if borrows else None
        self._rng = model.rng if "generator" in self._program.inputs else None
        self._fields = Fields(community, exact=self._program.needs_exact_fields, past=past)
        self._memory = Memory.take(compiled.rules, self._program, community)
        # Not `__del__`: were the memory garbage along with this run, its generator would be closed.
        weakref.finalize(self, self._memory.leave).atexit = False
        self._memory.put({"clock": CLOCK_START, "tick": model.tick})
        if self._program.draws_from_twister and not borrows:
            twister.seed(self._memory.arrays["twister"], seed_words(model.seed))
            self._memory.put({"drawn": twister.WORDS, "spare_normal": math.nan})
        self._listed: census.Listed | None = None  # until the next call

    def __getstate__(self) -> dict[str, Any]:
        """Keep the part of the memory that is in use, and no addresses."""
        memory, program = self._memory, self._program
        count, room = memory["agents"] + 1, memory.settings["room"]
        lengths = dict.fromkeys(_OF_AGENTS, count) | {"traits": count * program.record_words}
        lengths |= {"unused": memory["unused_count"], "gaps": memory["gap_count"]}
        whole = [*_WHOLE, *["crowd"] * (self._community.capacity not in (1, None))]
        whole += [name for name in memory.arrays if name.startswith(("layer.", "patch."))]
        parts = [(name, 0, memory.arrays[name][: lengths.get(name)]) for name in (*lengths, *whole)]
        for species, length in enumerate(memory.arrays["lengths"].tolist()):
            first = species * room
            parts.append(("rosters", first, memory.arrays["rosters"][first : first + length]))
        variables = {name: memory[name] for name in layout.VARIABLES}
        words = list(memory.answers.symbols)[len(program.symbols) :]
        own = {k: v for k, v in vars(self).items() if k not in ("_memory", "_code", "_program")}
        return own | {"kept": (parts, variables, words)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts, variables, words = state.pop("kept")
        vars(self).update(state)
        self._program = self._compiled.program(self._community)
        # Never memory that another run has left, whose words may have other numbers.
        memory = self._memory = Memory(self._compiled.rules, self._program, self._community)
        for name, first, part in parts:
            memory.arrays[name][first : first + len(part)] = part
        memory.put(variables)
        for word in words:
            memory.answers.symbol(word)
        self.adopt(self._community, self._parameters)

    @property
    def tick(self) -> int:
        """The number of steps made, which a fault or Ctrl-C may have cut short."""
        return self._memory["tick"]

    def adopt(
        self,
        community: Community,
        parameters: Mapping[str, Any],
        check: Callable[[], None] | None = None,
    ) -> None:
        """Go on with these values. Any new machine code that they need must pass `check`."""
        memory = self._memory
        is_new = memory.adopted[0] is not community and memory.adopted[0] != community
        if is_new:
            memory.adopted = None, []  # in case this is cut short
            self._describe(community)
            memory.adopted = community, community.features_beyond(())
        if is_new or not (memory.has_idle_fields and self._fields.are_idle):
            memory.has_idle_fields = False  # likewise
            memory.put(self._fields.adopt(community, memory.arrays | memory.settings))
            memory.has_idle_fields = self._fields.are_idle
        memory.put({f"rule.{name}": value for name, value in parameters.items()})
        if self._rng:
            memory.put({"generator": self._rng.bit_generator.ctypes.bit_generator.value})
        features = {
            "limited": community.capacity not in (1, None),
            "prefetching": community.cells > history.CACHED_CELLS,
            "ordinary": allocation.is_ordinary(community),
            "twister": self._program.draws_from_twister,
        }
        used = [*memory.adopted[1], *(name for name in features if features[name])]
        self._code = self._compiled.load(self._program, used, check)
        self._community, self._parameters = community, parameters

    def _describe(self, community: Community) -> None:
        """Put in memory what a rule can read of the community, and who takes part in each stage."""
        memory, rules, names = self._memory, self._compiled.rules, community.names
        named: dict[str, Any] = {
            f"community.{name}": getattr(community, name) or 0 for name in declared(community)
        }
        for name in declared(Species):
            column = [getattr(each, name) for each in community.species or [Species("nobody")]]
            named[f"species.{name}"] = np.array(column)
        named["species.name"] = np.array([*map(memory.answers.symbol, names), 0], np.int64)
        named["alphas"] = np.zeros((len(names) + 1,) * 2)
        named["alphas"][:-1, :-1] = [
            [community.alphas.get((a, b), 0) for b in names] for a in names
        ]
        memory.put(named)
        memory.answers.name("species_named", [*names])
        memory.answers.name("trail_named", [trail.name for trail in community.trails])
        arrays, stages = memory.arrays, species_in(rules, community)
        arrays["class_of"][: len(names)] = [
            rules.classes.index(*rules.classes_of(n)) for n in names
        ]
        arrays["takes_part"][:] = [name in stage for stage in stages for name in names]
        arrays["first_stage"][: len(names)] = [*first_stages(rules, community).values()]

    def set_up(self) -> None:
        """Give the layers their first values, and run the patches' ``setup``."""
        for name, layer in self._compiled.rules.layers.items():
            self.layer(name)[:] = ground.first_values(layer, self._community)
        if self._compiled.rules.patch:
            self._call(layout.SET_UP, 1)

    def run(self, counts: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        """Run a tick for each row of the arrays, and fill it."""
        self._memory.put({"recorded_abundances": counts, "recorded_means": means})
        try:
            self._call(layout.STEPS, len(counts))
        finally:
            del self._memory.arrays["recorded_abundances"], self._memory.arrays["recorded_means"]

    def add(self, positions: Positions) -> None:
        """Make each agent whose cell has room."""
        self._act(layout.ADD, positions, positions[:, 2])

    def remove(self, rows: NDArray[np.int64]) -> None:
        """Remove the agents in these rows of `positions`."""
        positions, numbers = self._agents()
        self._act(layout.REMOVE, positions[rows], self._memory.arrays["unique_id"][numbers[rows]])

    def abundances(self) -> list[int]:
        """Return the number of agents of each species."""
        return self._memory.arrays["abundances"][: len(self._community.species)].tolist()

    def means(self) -> list[float]:
        """Return the layers' means."""
        return self._memory.arrays["means"].tolist()

    def positions(self) -> Positions:
        """Return each agent's x, y and species."""
        return self._agents().positions.copy()

    def field(self, position: int) -> Field:
        """Return the whole field of a modification or a trail."""
        return self._fields.field(position)

    def layer(self, name: str) -> NDArray[Any]:
        """Return a view of a layer, which holds only as long as this run lives."""
        return self._memory.inside(f"layer.{name}")

    def traits(self) -> dict[str, Any]:
        """Return the values of each trait."""
        return census.traits(
            self._compiled, self._program, self._community, self._memory, self._agents()
        )

    def _agents(self) -> census.Listed:
        self._listed = self._listed or census.agents(self._memory)
        return self._listed

    def _act(self, task: int, places: NDArray[np.int64], listed: NDArray[np.int64]) -> None:
        arrays, stride = self._memory.arrays, self._memory.settings["stride"]
        arrays["listed_cells"][: len(places)] = places[:, 0] * stride + places[:, 1] + (stride + 1)
        arrays["listed"][: len(places)] = listed
        self._call(task, len(places))

    def _call(self, task: int, count: int) -> None:
        memory = self._memory
        memory.put({"task": task, "count": count, "stream": self._stream.signed_state})
        if self._random:
            drawn, spare = twister.take(self._random, memory.arrays["twister"])
            memory.put({"drawn": drawn, "spare_normal": spare})
        self._listed = None
        try:
            fault = self._code.function(memory.address)
        finally:  # a Ctrl-C that came after the last look for one is raised on the line above
            self._stream.state = memory["stream"] % 2**64
            if self._random:
                kept = memory.arrays["twister"], memory["drawn"], memory["spare_normal"]
                twister.give(self._random, *kept)
        if fault := memory[TRESPASS] or fault:
            self._raise(fault)

    def _raise(self, fault: int) -> NoReturn:
        name, step, answers = self._compiled.rules.name, self.tick + 1, self._memory.answers
        kind, message, place = self._program.fault(fault)
        if kind is Refusal:
            raise Refusal(f"{name} cannot go on compiled in step {step:,}: {message}.\n{place}")
        if message == faults.POPULATION:
            message = message.format(limit=f"{self._community.most_agents:,}")
        if kind is layout.Unanswered:
            error, answers.error = answers.error or KeyboardInterrupt(), None
            error = error.with_traceback(None)
        else:
            error = kind.__new__(kind, message)  # a user's class may want other arguments
        if place:
            faults.annotate(error, name, step, place)
        raise error
