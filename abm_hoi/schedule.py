"""Who acts when, and with what luck: the random stream, dealt out to Mesa agents."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from abm_hoi import stream
from abm_hoi.community import Community

if TYPE_CHECKING:
    from abm_hoi.agents import Organism


class Schedule:
    """The rosters of the species, and the order of turns that `abm_hoi.stream` describes."""

    def __init__(self, community: Community, words: stream.Stream) -> None:
        self._community = community
        self._stream = words
        self._rosters: dict[str, list[Organism]] = {name: [] for name in community.names}
        self._places: dict[Organism, int] = {}
        self._dead: list[tuple[list[Organism], int]] = []
        self.abundances = dict.fromkeys(community.names, 0)

    def enrol(self, agent: "Organism") -> None:
        """Add an agent. Its first turn is in the next step."""
        roster = self._rosters[agent.species.name]
        self._places[agent] = len(roster)
        roster.append(agent)
        self.abundances[agent.species.name] += 1

    def retire(self, agent: "Organism") -> None:
        """Remove an agent, and cancel its turn if it has not had it."""
        if agent in self._places:
            self._dead.append((self._rosters[agent.species.name], self._places.pop(agent)))
            self.abundances[agent.species.name] -= 1

    def members(self, name: str) -> list["Organism"]:
        """Return the living agents of a species."""
        return [agent for agent in self._rosters[name] if agent in self._places]

    def turns(self) -> Iterator["Organism"]:
        """Yield each agent that is alive now and still is at its turn, with its draws dealt."""
        self._close_gaps()
        agents = [agent for roster in self._rosters.values() for agent in roster]
        words = self._stream.words(len(agents))
        order = np.argsort(words >> 32, kind="stable")
        words = words[order]
        if self._community.well_mixed:
            targets = stream.below(stream.second_words(words), np.uint64(self._community.cells - 1))
        else:
            targets = words & 7
        draws = (order, targets, stream.chances(words), words & 8 > 0)
        for position, target, chance, coin in zip(*(each.tolist() for each in draws), strict=True):
            agent = agents[position]
            if agent in self._places:
                agent._target, agent._chance, agent._coin = target, chance, coin
                yield agent

    def _close_gaps(self) -> None:
        for roster, gap in self._dead:
            while roster and roster[-1] not in self._places:
                roster.pop()
            if gap < len(roster):
                roster[gap] = roster.pop()
                self._places[roster[gap]] = gap
        self._dead.clear()
