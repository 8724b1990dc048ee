"""Agents, species and the model, as `abm_hoi.model` gives them to a rule on Mesa."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from abm_hoi.community import Community
from abm_hoi.compiled.compiler import traits, values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.intrinsics import declared_value, seldom, uses
from abm_hoi.compiled.compiler.library import rosters, space
from abm_hoi.compiled.compiler.library.chance import Generator, Random
from abm_hoi.compiled.compiler.library.containers import Mapping, Sequence, position
from abm_hoi.compiled.compiler.library.memory import DEAD, reserve, w
from abm_hoi.compiled.compiler.library.space import Cell, Grid
from abm_hoi.compiled.compiler.objects import intrinsic, kind
from abm_hoi.compiled.compiler.values import INT, Value
from abm_hoi.errors import InputError
from abm_hoi.parameter import declared
from abm_hoi.parts import Species

RAW = True


@intrinsic
def symbol_of(frame: Frame, word: Value) -> Value:
    return Value(INT, word.scalar)


@kind("an agent")
class Agent:
    """What Mesa's classes give an agent. The rule's own attributes come first."""

    number: int
    getter = staticmethod(traits.get)
    setter = staticmethod(traits.put)
    of_class = staticmethod(traits.of_class)

    def __init__(self, model: Model) -> None:
        w.born += 1
        w.unique_id[self.number] = w.born

    def remove(self) -> None:
        self.cell = None

    def move_to(self, cell: Cell) -> None:
        here = w.cell[self.number]
        if seldom(not cell.is_empty):
            if cell.number == here:
                return
            raise ValueError("the cell is full, or blocked")
        if here:
            w.grid[here] = 0
        elif w.life[self.number] == DEAD:
            raise Refusal("an agent that was removed is put in a cell; return after remove()")
        w.grid[cell.number], w.cell[self.number] = self.number, cell.number

    def move_relative(self: Any, direction: Any) -> None:
        (x, y), (dx, dy) = self.cell.coordinate, direction
        is_step = abs(dx) + abs(dy) == 1 or (abs(dx) == abs(dy) == 1 and not uses("neighbourhood"))
        if not is_step or not (w.torus or (0 <= x + dx < w.width and 0 <= y + dy < w.height)):
            raise ValueError("there is no cell in that direction")
        self.cell = Grid()[(x + dx + w.width) % w.width, (y + dy + w.height) % w.height]

    @property
    def cell(self) -> Cell | None:
        return Cell(w.cell[self.number]) if w.cell[self.number] else None

    @cell.setter
    def cell(self, cell: Any) -> None:
        if cell is None:
            if w.cell[self.number]:
                w.grid[w.cell[self.number]] = 0
            w.cell[self.number] = 0
        else:
            Agent.move_to(self, cell)

    @property
    def species(self) -> OneSpecies:
        return OneSpecies(w.species[self.number])

    @species.setter
    def species(self, species: OneSpecies) -> None:
        rosters.transfer(self.number, species.place)

    @property
    def unique_id(self) -> int:
        return w.unique_id[self.number]

    @property
    def model(self) -> Model:
        return Model()

    @property
    def random(self) -> Random:
        return Random()

    @property
    def rng(self) -> Generator:
        return Generator()


@kind("super()")
class Parent:
    @staticmethod
    def getter(frame: Frame, parent: Value, name: str) -> Value:
        ancestors = frame.code.rule.__mro__
        later = ancestors[ancestors.index(parent.type.tag) + 1 :]
        return traits.of_member(frame, parent.items[0], name, traits.find(frame.code, later, name))


@kind("a species")
class OneSpecies:
    place: int

    @staticmethod
    def getter(frame: Frame, species: Value, name: str) -> Value | None:
        if name == "name" or name in declared(Species):
            return declared_value(frame, "species", name, species.items[0])
        return None


@kind("the species")
class AllSpecies(Sequence):
    def __len__(self) -> int:
        return w.kinds

    def __getitem__(self, index: int) -> OneSpecies:
        return OneSpecies(position(index, w.kinds))


@kind("the species' names")
class Names(AllSpecies):
    def __getitem__(self, index: int) -> str:
        return AllSpecies()[index].name


@kind("the community")
class TheCommunity:
    @staticmethod
    def getter(frame: Frame, owner: Value, name: str) -> Value | None:
        if name in declared(Community):
            return declared_value(frame, "community", name, values.number(0))
        return None

    @property
    def cells(self) -> int:
        return w.width * w.height

    @property
    def species(self) -> AllSpecies:
        return AllSpecies()

    @property
    def names(self) -> Names:
        return Names()


@kind("the abundances")
class Abundances(Mapping):
    first: int  # where they were copied to in the arena

    def __len__(self) -> int:
        return w.kinds

    def __getitem__(self, name: str) -> int:
        if w.species_named[symbol_of(name)] == w.kinds:
            raise KeyError("there is no species of that name")
        return w.arena[self.first + w.species_named[symbol_of(name)]]

    def items(self) -> Iterator[tuple[str, int]]:
        for place in range(w.kinds):
            yield OneSpecies(place).name, w.arena[self.first + place]


@kind("the set of all agents")
class Everyone:
    def __len__(self) -> int:
        return sum(w.abundances[place] for place in range(w.kinds))


@kind("the order of turns")
class TurnOrder:
    def enrol(self, agent: Agent) -> None:
        rosters.enrol(agent.number)

    def retire(self, agent: Agent) -> None:
        rosters.retire(agent.number)


def _pair(one: str, other: str) -> int:
    return w.species_named[symbol_of(one)] * (w.kinds + 1) + w.species_named[symbol_of(other)]


@kind("the model")
class Model:
    def alpha(self, one: str, other: str) -> float:
        return w.alphas[_pair(one, other)]

    def modifier_at(self, cell: Cell, one: str, other: str) -> float:
        start, stop = w.spans[2 * _pair(one, other)], w.spans[2 * _pair(one, other) + 1]
        if start < stop and w.is_lazy:
            return space.modifier_at(start, stop, cell)
        change = 0.0
        for place in range(start, stop):
            change += space.layer_at(w.paired[place], cell) - 1
        return 1 + change

    def trail_at(self, cell: Cell, name: str) -> float:
        if w.trail_named[symbol_of(name)] == w.trails:
            raise InputError("the community has no trail of that name")
        return space.layer_at(w.modifications + w.trail_named[symbol_of(name)], cell)

    def habitat_at(self, cell: Cell) -> float:
        return w.habitat[cell.number] if uses("habitat") else 1.0

    def target_of(self, cell: Cell, draw: int) -> Cell:
        if uses("well_mixed"):
            x, y = cell.coordinate
            place = (x * w.height + y + 1 + position(draw, w.targets)) % (w.width * w.height)
            target = space.cell_at(place // w.height, place % w.height).number
        else:
            target = cell.number + w.steps[position(draw, self.targets)]
        if seldom(w.grid[target] < 0):
            return cell if w.grid[target] == -1 else Cell(-w.grid[target])
        return Cell(target)

    @property
    def targets(self) -> int:
        return w.targets if uses("well_mixed") else 4 if uses("neighbourhood") else 8

    @property
    def tick(self) -> int:
        return w.tick

    @property
    def abundances(self) -> Abundances:
        first = reserve(w.kinds)
        for place in range(w.kinds):
            w.arena[first + place] = w.abundances[place]
        return Abundances(first)

    @property
    def agents(self) -> Everyone:
        return Everyone()

    @property
    def community(self) -> TheCommunity:
        return TheCommunity()

    @property
    def grid(self) -> Grid:
        return Grid()

    @property
    def turn_order(self) -> TurnOrder:
        return TurnOrder()

    @property
    def random(self) -> Random:
        return Random()

    @property
    def rng(self) -> Generator:
        return Generator()
