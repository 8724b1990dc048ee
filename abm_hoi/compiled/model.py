"""The compiled engine as a Mesa model."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi.agents import Organism
from abm_hoi.community import PAPER_FIELDS, Community
from abm_hoi.compiled import agreement
from abm_hoi.compiled.rule import compile_rule
from abm_hoi.compiled.state import RuleState
from abm_hoi.compiled.world import PaperState
from abm_hoi.engine import Engine, Places
from abm_hoi.errors import check_whole
from abm_hoi.field import Field
from abm_hoi.model import HOIModel


class CompiledHOIModel(Engine):
    """`HOIModel` at compiled speed, with the same trajectory for the same seed.

    There are no agent objects and no Mesa grid: read the state with `abundances`, `occupancy`,
    `fields` and `census`.

    Args:
        community: Who lives on the grid; by default the paper's community.
        ticks_per_step: The number of time steps in one of Mesa's steps.
        organism: The agents' class. A subclass may set it as an attribute instead.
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

    def __init__(
        self,
        community: Community | None = None,
        *,
        ticks_per_step: int = 1,
        organism: type[Organism] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz of Mesa 3.3 insists on this name
    ) -> None:
        super().__init__(community, organism, seed, rng, kwargs)
        most = limits.RECORDED_VALUES // len(self.community.species)
        self.ticks_per_step = check_whole("ticks_per_step", ticks_per_step, 1, most)
        self._state: Any
        if self.organism is Organism and not self.community.features_beyond(
            {*PAPER_FIELDS, "events"}
        ):
            self._state = PaperState(self.community, self._stream, *self._scatter())
        else:
            self._compile(organism or self.organism, self._scatter())
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run `ticks_per_step` ticks, and collect the abundances."""
        self.advance(self.ticks_per_step)
        self.datacollector.collect(self)

    @property
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""
        return dict(zip(self.community.names, self._state.abundances(), strict=True))

    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its agent's species, or −1 if empty."""
        return self._state.occupancy()

    def _compile(self, organism: Any, agents: tuple[Any, Places], past: Any = None) -> None:
        self._rule = compile_rule(organism)
        self._state = RuleState(self, self._rule, self._stream, past)
        self._adopt(self.community, self.rule_parameters)
        self._add(*agents)

    def _run(self, counts: NDArray[np.int64]) -> None:
        while len(counts):
            done = self._state.run(counts)
            self.tick += done
            counts = counts[done:]

    def _field(self, position: int) -> Field:
        return self._state.field(position)

    def _traits(self, places: Places) -> dict[str, Any]:
        return self._state.traits(places)

    def _adopt(self, community: Community, rule_parameters: dict[str, Any]) -> None:
        if isinstance(self._state, PaperState):  # the tuned kernel knows no events
            self._compile(Organism, self._state.agents(), self._state.world.history)
        rule: Any = self._rule
        models = [
            partial(kind, organism=rule, **rule_parameters) for kind in (HOIModel, CompiledHOIModel)
        ]
        self._state.adopt(community, rule_parameters, partial(agreement.check, community, *models))
        self.community, self.rule_parameters = community, rule_parameters

    def _add(self, species: NDArray[np.int64], places: Places) -> None:
        self._state.add(species, places)

    def _remove(self, places: Places) -> None:
        self._state.remove(places)
