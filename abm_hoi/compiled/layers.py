"""The fields of a compiled rule's run: computed when read while that is exact enough, or whole."""

from typing import Any

import numpy as np

from abm_hoi import field
from abm_hoi.community import Community
from abm_hoi.compiled import history, ticks
from abm_hoi.field import Field
from abm_hoi.parts import Modification, Trail


class Fields:
    """Trails are always whole. Modifications are lazy, as in `history`, until that will not do.

    It will not for a disc, for a rule whose choices could turn on the last bit of m, or once an
    event has changed a modification.
    """

    def __init__(
        self, community: Community, *, exact: bool, past: history.History | None = None
    ) -> None:
        self._modifications = community.modifications
        self._moving = history.moving(community)
        self._row_bits = (community.height - 1).bit_length()
        shapes = {community.modifications[k].shape for k in self._moving}
        self.is_lazy = not shapes or (shapes == {"square"} and not exact)
        self._moving *= self.is_lazy
        self.past = past or history.build(community, self._row_bits, self._moving)
        layers = len(community.modifications) + len(community.trails)
        self.values = np.zeros((layers, community.width, community.height))
        if not self.is_lazy:
            self.values[: len(community.modifications)] = 1

    def adopt(self, community: Community) -> dict[str, Any]:
        """Go on with a community's values, and return the arrays that the turns read."""
        first = len(community.modifications)
        if self.is_lazy and community.modifications != self._modifications:
            self.values[:first] = [self.field(position) for position in range(first)]
            self.is_lazy, self.past = False, history.build(community, self._row_bits, [])
        self.layers = _layers(community, self.values, first * self.is_lazy)
        everyone = [k for positions in community.modified_pairs.values() for k in positions]
        paired = self._moving if self.is_lazy else everyone
        return {
            "layers": self.values,
            "paired": [*paired, *[-1] * (first - len(paired))],
            "spans": np.pad(history.spans(community, paired), ((0, 1), (0, 1), (0, 0))),
            "is_lazy": self.is_lazy,
            "row_bits": self._row_bits,
            "modifications": first,
            "trails": len(community.trails),
        }

    def field(self, position: int) -> Field:
        """Return the whole field of a modification or a trail."""
        if not self.is_lazy or position >= len(self._modifications):
            return self.values[position]
        if position in self._moving:
            return history.field(self.past, self._moving.index(position))
        return np.ones(self.values.shape[1:])


def _layers(community: Community, values: Field, first: int) -> ticks.Layers:
    parts: list[Modification | Trail] = [*community.modifications, *community.trails]
    windows = [field.window(part, community) for part in parts]
    sizes = np.zeros((1 + len(community.trails), community.width, community.height), np.int32)
    for trail, (_, each) in enumerate(windows[len(community.modifications) :], 1):
        sizes[trail] = each
    sources = [field.source_of(part) for part in parts]
    return ticks.Layers(
        values=values,
        first=first,
        sources=np.array([community.names.index(name) for name, _ in sources], np.int64),
        strengths=np.array([strength for _, strength in sources], float),
        omegas=np.array([part.omega for part in parts], float),
        rectangles=np.concatenate([np.zeros((0, 4), np.int32), *(each for each, _ in windows)]),
        starts=np.cumsum([0, *(len(each) for each, _ in windows)], dtype=np.int64),
        sizes=sizes,
        changes=np.zeros((community.width + 1, community.height), np.int32),
        places=np.empty((community.cells + 1, 2), np.int32),
        marks=np.empty(community.cells + 1, np.uint32),
    )
