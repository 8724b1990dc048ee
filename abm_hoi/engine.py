"""What the two engines share: a community, a seed, and the same view of their state."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import mesa
import numpy as np
from numpy.typing import NDArray

from abm_hoi.community import Community, as_community
from abm_hoi.errors import InputError, check_whole
from abm_hoi.field import Field
from abm_hoi.parts import Pair
from abm_hoi.stream import settle_seed

EMPTY = -1


class Engine(mesa.Model, ABC):
    """A community on its grid, as a Mesa model with one reporter per species.

    A tick is one time step of the paper. `tick` counts them, and `extinction_step` is the tick
    in which the first species died out, or None.
    """

    def __init__(
        self, community: Community | None, seed: int | None, rng: int | None, parameters: Any
    ) -> None:
        if seed is not None and rng is not None:
            raise InputError("seed and rng mean the same; give one of them")
        parameters.pop("scenario", None)  # SolaraViz of Mesa 3.5 passes an empty one on reset
        community = as_community(community, parameters)
        seed = settle_seed(rng if seed is None else seed)
        super().__init__(rng=seed)
        self.community = community
        self.seed = seed
        self.tick = 0
        self.extinction_step: int | None = None
        self.datacollector = mesa.DataCollector(
            {name: partial(_abundance, name) for name in community.names}
        )

    @property
    @abstractmethod
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""

    @abstractmethod
    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its agent's species, or −1 if empty."""

    def fields(self) -> dict[Pair, Field]:
        """Return m for each cell [x, y], for each modified (winner, loser)."""
        return {
            pair: np.asarray(1 + sum(self._field(position) - 1 for position in positions))
            for pair, positions in self.community.modified_pairs.items()
        }

    def advance(self, ticks: int) -> NDArray[np.int64]:
        """Run `ticks` ticks unseen by the `DataCollector`; return the abundances after each."""
        counts = np.empty((check_whole("ticks", ticks), len(self.community.species)), np.int64)
        self._run(counts)
        if self.extinction_step is None and not counts.all():
            present = [species.initial > 0 for species in self.community.species]
            losses = np.flatnonzero(~counts[:, present].all(axis=1))
            if losses.size:
                self.extinction_step = self.tick - len(counts) + int(losses[0]) + 1
        return counts

    def skip(self, ticks: int) -> None:
        """Run `ticks` ticks and record nothing, as in a burn-in."""
        for done in range(0, check_whole("ticks", ticks), 100_000):
            self.advance(min(100_000, ticks - done))

    @abstractmethod
    def _run(self, counts: NDArray[np.int64]) -> None:
        """Run a tick for each row of `counts`, count it, and fill the row with the abundances."""

    @abstractmethod
    def _field(self, position: int) -> Field:
        """Return the field of one modification."""


def _abundance(name: str, model: Engine) -> int:
    return model.abundances[name]
