"""The compiled engine as a Mesa model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.compiled import kernel, world
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_whole
from abm_hoi.field import Field


class CompiledHOIModel(Engine):
    """`HOIModel` at compiled speed, with the same trajectory for the same seed.

    One Mesa step runs `ticks_per_step` ticks. There are no agent objects and no Mesa grid: read
    the state with `abundances`, `occupancy` and `fields`.

    >>> model = CompiledHOIModel(beta=-25, ticks_per_step=100, seed=1)
    >>> model.step()
    >>> model.tick
    100
    """

    organism: type[Organism] = Organism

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
        if (organism or self.organism) is not Organism:
            raise InputError(
                "the compiled engine cannot run subclassed agents; "
                'use the Mesa engine: HOIModel, or engine="mesa"'
            )
        super().__init__(community, seed, rng, kwargs)
        most = limits.RECORDED_VALUES // len(self.community.species)
        self.ticks_per_step = check_whole("ticks_per_step", ticks_per_step, 1, most)
        self._world = world.build(self.community, self.seed)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run `ticks_per_step` ticks, and collect the abundances."""
        self.advance(self.ticks_per_step)
        self.datacollector.collect(self)

    def _run(self, counts: NDArray[np.int64]) -> None:
        while len(counts):
            self._world = world.with_room(self._world)
            done = kernel.run(self._world, counts)
            self.tick += done
            counts = counts[done:]

    @property
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""
        return dict(zip(self.community.names, self._world.population.tolist(), strict=True))

    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its agent's species, or −1 if empty."""
        return world.occupancy(self._world)

    def _field(self, position: int) -> Field:
        return world.field(self._world, self.community, position)
