"""The compiled engine as a Mesa model."""

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi.agents import Organism
from abm_hoi.community import PAPER_FIELDS, Community
from abm_hoi.compiled import agreement
from abm_hoi.compiled.history import History
from abm_hoi.compiled.rule import CompiledRules, compile_rules, edited_error
from abm_hoi.compiled.state import RuleState
from abm_hoi.compiled.world import PaperState
from abm_hoi.engine import Engine, Positions
from abm_hoi.errors import check_whole
from abm_hoi.field import Field
from abm_hoi.rules import Rules
from abm_hoi.setups import Setup
from abm_hoi.snapshot import Snapshot
from abm_hoi.stages import reached

# The tuned kernel restates `Organism` as it is shipped, and not as a script may have patched it.
_AS_SHIPPED = Snapshot(reached(Rules()))


class CompiledHOIModel(Engine):
    """`HOIModel` at compiled speed, with the same trajectory for the same seed.

    There are no agent objects and no Mesa grid: read the state with `abundances`, `occupancy`,
    `fields`, `layer_maps` and `census`.

    Args:
        community: Who lives on the grid; by default the paper's community.
        ticks_per_step: The number of time steps in one of Mesa's steps.
        rules: The classes and the stages. A subclass may set them as an attribute instead.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        seed: The seed; one is drawn if none is given.
        rng: Mesa's name for `seed`.
        **kwargs: Values of the community's parameters and the rule's, by name.

    Raises:
        InputError: If a value is not allowed, or the rule does not compile.

    Examples:
        >>> model = CompiledHOIModel(beta=-25, ticks_per_step=100, seed=1)
        >>> model.step()
        >>> model.tick
        100
    """

    _state: Any  # a `PaperState` or a `RuleState`
    _compiled: CompiledRules | None = None

    def __init__(
        self,
        community: Community | None = None,
        *,
        ticks_per_step: int = 1,
        rules: Rules | None = None,
        organism: type[Organism] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz of Mesa 3.3 insists on this name
    ) -> None:
        setup, seed = self._from_keywords(community, rules, organism, seed, rng, kwargs)
        super().__init__(setup, seed)
        most = limits.RECORDED_VALUES // max(len(setup.series), 1)
        self.ticks_per_step = check_whole("ticks_per_step", ticks_per_step, 1, most)
        self._populate(setup)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run `ticks_per_step` ticks, and collect the abundances."""
        self.advance(self.ticks_per_step)
        self.datacollector.collect(self)

    @property
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""
        return dict(zip(self.community.names, self._state.abundances(), strict=True))

    @property
    def layer_means(self) -> dict[str, float]:
        """Each layer's mean over the open cells, as the last step left it.

        An enum has the share of each member, under a name such as ``"state.BURNING"``.
        """
        return dict(zip(self._series, self._state.means(), strict=True))

    def positions(self) -> Positions:
        """Return each agent's x, y and species' position: by x, by y, and then as they arrived."""
        return self._state.positions()

    def traits(self) -> dict[str, Any]:
        """Return the values of each trait, in the order of `positions`; None for one without."""
        return self._state.traits()

    def _populate(self, setup: Setup) -> None:
        if (
            setup.rules.is_papers
            and not setup.community.features_beyond({*PAPER_FIELDS, "events"})
            and not _AS_SHIPPED.edited()
        ):
            self._state = PaperState(setup.community, self._stream, self._scatter())
        else:
            self._compile(setup)
            self._state.set_up()
            self._add(self._scatter())

    def _compile(self, setup: Setup, past: History | None = None) -> None:
        self._compiled = self._compiled or compile_rules(setup.rules)
        self._state = RuleState(self, self._compiled, self._stream, past)
        self._use(setup)

    def _check_unedited(self) -> None:
        """Mesa would follow an edit to a constant or a method at once; machine code cannot."""
        if self._is_watched and (name := (self._compiled or _AS_SHIPPED).edited()):
            raise edited_error(self.rules, name)

    def _run(self, counts: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        self._check_unedited()
        try:
            self._state.run(counts, means)
        finally:
            self.tick = self._state.tick

    def _field(self, position: int) -> Field:
        return self._state.field(position)

    def _layer(self, name: str) -> NDArray[Any]:
        return self._state.layer(name)

    def _adopt(self, setup: Setup) -> None:
        self._check_unedited()
        if isinstance(tuned := self._state, PaperState):  # the tuned kernel knows no events
            self._compile(replace(setup, community=self.community), tuned.world.history)
            self._add(tuned.in_rosters())
        self._use(setup)
        self.community, self.rule_parameters = setup.community, dict(setup.parameters)

    def _use(self, setup: Setup) -> None:
        def check() -> None:
            agreement.check(setup, partial(UnwatchedModel, compiled=self._compiled))

        self._state.adopt(setup.community, setup.parameters, check)

    def _add(self, positions: Positions) -> None:
        self._state.add(positions)

    def _remove(self, rows: NDArray[np.int64]) -> None:
        self._state.remove(rows)

    def _copy(self) -> Self:
        frozen = self.community, self.description
        return copy.deepcopy(self, {id(each): each for each in frozen})


class UnwatchedModel(CompiledHOIModel):
    """The model within `simulate`, which no user ever holds.

    So nothing can be edited or drawn between its calls, and nobody asks for Mesa's steps, agents
    or data collector. On a small grid, providing for those takes longer than the run.
    """

    _is_watched = False

    def __init__(self, setup: Setup, seed: int, compiled: CompiledRules | None = None) -> None:
        """`compiled` is the rules' translation, for a worker, which may lack their source."""
        Engine.__init__(self, setup, seed)
        self._compiled = compiled
        self._populate(setup)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The generator that Mesa would make."""
        return np.random.default_rng(self.seed)
