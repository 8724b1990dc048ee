"""The grid as a picture: agents, by species or by a trait, over a field, a trail or the habitat.

It is drawn in two parts, what stands still (`frame_grid`) and what moves (`mark_grid`), so that
the page and the video can keep the first and redraw only the second.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize, to_hex, to_rgb, to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from abm_hoi.community import Community, bare
from abm_hoi.errors import check_choice
from abm_hoi.parts import Pair
from abm_hoi.viz import runs, style

NOTHING = "none"
BLOCKED = "#4D4D4D"
_CORNER = np.s_[:50, :50]  # what a zoom shows
# Bands of |m − 1|. They widen outward because tanh saturates, and one edge is the reversal, m = 0.
_BANDS = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 1, 2, 4, 8])
# Agents are dots, unless there are more than these. Cells too small to see keep dots for longer.
_DOTS, _DOTS_ON_SMALL_CELLS, _SMALL_CELLS_FROM = 3_000, 20_000, 400
_MOST_WORDS = 12


def _ramp(first: str, last: str, count: int) -> tuple[str, ...]:
    return tuple(map(to_hex, np.linspace(to_rgb(first), to_rgb(last), count)))


# What lies under the agents is muted. For m: purple if reversed, grey weakened, sand strengthened.
FIELD_COLOURS = (
    *_ramp("#8E6BB5", "#D3BCEC", 4),
    *_ramp("#CBCDD6", "#FFFFFF", 6),
    *_ramp("#FCF7E6", "#C4A24E", 9),
)
_TRAIL_COLOURS = _ramp("#FFFFFF", "#A88FBD", 10)
_HABITAT_COLOURS = _ramp("#C2B08C", "#FFFFFF", 10)
_TRAIT_COLOURS = tuple(map(to_hex, colormaps["plasma"](np.linspace(0, 0.85, 10))))
_WORD_COLOURS = (*style.species_colours([""] * _MOST_WORDS), style.GREY)
PALETTE = FIELD_COLOURS + _TRAIL_COLOURS + _HABITAT_COLOURS + _TRAIT_COLOURS + _WORD_COLOURS
PALETTE += (BLOCKED,)


class State(NamedTuple):
    """A model at one moment. The parts are those of a `Run`."""

    community: Community
    grid: NDArray[np.int16]
    fields: Mapping[Pair, NDArray[np.float64]]
    trails: Mapping[str, NDArray[np.float64]]
    traits: Mapping[str, Any]


class Bar(NamedTuple):
    """Colours in equal bands from `low` to `high`."""

    label: str
    colours: tuple[str, ...]
    low: float
    high: float

    def bands(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        """Return the position of each value's colour."""
        share = (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)
        return np.minimum(share * len(self.colours), len(self.colours) - 1).astype(np.intp)


class Key(NamedTuple):
    """All that a grid's frame shows. `dots` has a label and a colour for each kind of agent."""

    shape: tuple[int, ...]
    bars: tuple[Bar, ...]
    dots: tuple[tuple[str, str], ...]
    has_blocked: bool


class Painting(NamedTuple):
    """For each cell [x, y], the position of its ground's colour, and of its agent's or −1."""

    key: Key
    ground: NDArray[np.intp]
    ground_colours: Sequence[str]
    agents: NDArray[Any]
    agent_colours: Sequence[str]


@dataclass
class View:
    """What to show of a grid. Its scales only widen, so that colours last from frame to frame.

    Attributes:
        under: One of `grounds`; by default `usual_ground`.
        trait: The trait that colours the agents; by default their species does.
        zoom: Whether to show only the 50×50 cells at the origin.
        has_agents: Whether to show the agents, which on a full grid hide the ground.
    """

    under: str | None = None
    trait: str | None = None
    zoom: bool = False
    has_agents: bool = True
    _spans: dict[str, tuple[float, float]] = field(default_factory=dict, init=False, compare=False)
    _words: list[str] = field(default_factory=list, init=False, compare=False)

    def paint(self, state: State) -> Painting:
        """Return the colour of every cell and agent, and their key."""
        ground, ground_colours, bars = self._ground(state)
        habitat = state.community.habitat
        if has_blocked := habitat is not None and not habitat.values.all():
            ground = np.where(habitat.values, ground, len(ground_colours))
        agents, colours, key = self._agents(state)
        dots: tuple[tuple[str, str], ...] = ()
        if isinstance(key, Bar):
            bars = (key, *bars)
        else:
            dots = tuple(zip(key, colours, strict=False))
        shown = _CORNER if self.zoom else ...
        whole = Key(agents[shown].shape, bars, dots, has_blocked)
        return Painting(whole, ground[shown], (*ground_colours, BLOCKED), agents[shown], colours)

    def _ground(self, state: State) -> tuple[Any, Sequence[str], tuple[Bar, ...]]:
        community = state.community
        name = check_ground(community, self.under)
        if name == NOTHING:
            return np.zeros(state.grid.shape, np.intp), ["#FFFFFF"], ()
        if bare(name) == "m":
            m = next(m for pair, m in state.fields.items() if field_name(pair) == name)
            return field_bands(m), FIELD_COLOURS, (_FIELD_BAR,)
        is_trail = name != "habitat"
        values = state.trails[name.partition(".")[2]] if is_trail else community.habitat.values
        colours = _TRAIL_COLOURS if is_trail else _HABITAT_COLOURS
        bar = self._bar(grounds(community)[name], colours, 0, values.max())
        return bar.bands(values), colours, (bar,)

    def _agents(self, state: State) -> tuple[Any, Sequence[str], Bar | Sequence[str]]:
        agents, names = np.full(state.grid.shape, -1), state.community.names
        if not self.has_agents:
            return agents, (), ()
        if self.trait is None:
            return state.grid, style.species_colours(names), names
        is_held = state.grid >= 0
        # A trait that no living agent has yet, or has any longer, is not in `traits`.
        values = state.traits.get(self.trait, [None] * is_held.sum())
        if _are_numbers(values) and not self._words:
            numbers = np.array(values, float)  # None becomes NaN
            known = np.isfinite(numbers)
            ends = (numbers[known].min(), numbers[known].max()) if known.any() else ()
            bar = self._bar(self.trait, _TRAIT_COLOURS, *ends)
            agents[is_held] = np.where(known, bar.bands(np.nan_to_num(numbers)), len(bar.colours))
            return agents, (*bar.colours, style.GREY), bar
        words = [*map(str, values)]
        self._words = [*self._words, *sorted({*words} - {*self._words})][:_MOST_WORDS]
        place = {word: position for position, word in enumerate(self._words)}
        agents[is_held] = [place.get(word, _MOST_WORDS) for word in words]
        labels = [f"{self.trait} {word}" for word in self._words]
        labels += ["other"] * (len(labels) == _MOST_WORDS)
        return agents, _WORD_COLOURS, labels

    def _bar(self, label: str, colours: tuple[str, ...], *ends: float) -> Bar:
        seen = [*map(float, ends), *self._spans.get(label, ())]
        if seen:
            self._spans[label] = min(seen), max(seen)
        return Bar(label, colours, *_round_outward(min(seen, default=0), max(seen, default=0)))


_FIELD_BAR = Bar("modifier m", FIELD_COLOURS, -15, 17)


def field_name(pair: Pair) -> str:
    """Return the name of a (winner, loser)'s field among the `grounds`."""
    return ".".join(("m", *pair))


def grounds(community: Community) -> dict[str, str]:
    """Return the name and the label of all that can be drawn under a community's agents."""
    return {
        **{field_name(pair): f"m of {pair[0]} on {pair[1]}" for pair in community.modified_pairs},
        **{f"trail.{trail.name}": f"trail: {trail.name}" for trail in community.trails},
        **({} if community.habitat is None else {"habitat": "habitat"}),
        NOTHING: "nothing",
    }


def usual_ground(community: Community) -> str:
    """Return the first ground that varies: a field, a trail, or a habitat's open cells."""
    is_set = any(bare(name) == "beta" for event in community.events for name in event.set)
    for pair, positions in community.modified_pairs.items():
        if is_set or any(community.modifications[k].beta for k in positions):
            return field_name(pair)
    if community.trails:
        return f"trail.{community.trails[0].name}"
    if community.habitat is not None:
        values = community.habitat.values
        return "habitat" if ((values > 0) & (values < values.max())).any() else NOTHING
    return next(iter(grounds(community)))


def check_ground(community: Community, under: str | None) -> str:
    """Return `under` if it is one of the `grounds`, and the usual one for None."""
    if under is None:
        return usual_ground(community)
    return check_choice("map to draw under the agents", under, grounds(community))


def field_bands(m: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the position of each m in `FIELD_COLOURS`. The bands are fixed, and centred on 1."""
    return np.searchsorted(1 + np.concatenate([-_BANDS[::-1], _BANDS]), m, "right")


def draw_grid(state: State, view: View, ax: Axes | None = None) -> Axes:
    """Draw the agents over the ground, as in Fig. 3 of the paper."""
    if view.trait is not None:
        check_choice("trait", view.trait, state.traits)
    painting = view.paint(state)
    ax = style.axes(ax, (6, 5))
    frame_grid(ax, painting.key)
    mark_grid(ax, painting)
    return ax


def frame_grid(ax: Axes, key: Key) -> None:
    """Draw the axes, colour bars and legend of a grid."""
    ax.set(xlim=(-0.5, key.shape[0] - 0.5), ylim=(-0.5, key.shape[1] - 0.5), aspect="equal")
    ax.set(xlabel="x (cells)", ylabel="y (cells)")
    ax.locator_params(integer=True, nbins=5, min_n_ticks=1)
    ax.spines[:].set_visible(True)
    for bar in key.bars:
        _draw_bar(ax, bar)
    blocked = [Line2D([], [], color=BLOCKED, marker="s", linestyle="", label="blocked")]
    runs.colour_legend(ax, key.dots, blocked * key.has_blocked, marker="o", linestyle="")


def mark_grid(ax: Axes, painting: Painting) -> list[Artist]:
    """Draw the ground and the agents in axes that `frame_grid` has prepared."""
    agents, (width, height) = painting.agents, painting.agents.shape
    stride = -(-max(width, height) // 1000)  # no figure has pixels for more cells than these
    cells, ground = agents[::stride, ::stride].T, painting.ground[::stride, ::stride].T
    marks: list[Artist] = []
    most = _DOTS if max(width, height) < _SMALL_CELLS_FROM else _DOTS_ON_SMALL_CELLS
    if np.count_nonzero(agents >= 0) > most:
        ground = np.where(cells >= 0, cells + np.intp(len(painting.ground_colours)), ground)
    else:
        cell = min(ax.bbox.width / width, ax.bbox.height / height) * 72 / ax.figure.dpi
        x, y = np.nonzero(agents >= 0)
        kinds = agents[x, y]
        for kind in np.unique(kinds):
            own, colour = kinds == kind, painting.agent_colours[kind]
            marks += ax.plot(x[own], y[own], "o", ms=max(0.95 * cell, 2.8), mew=0, color=colour)
    colours = to_rgba_array([*painting.ground_colours, *painting.agent_colours])
    pixels = np.round(255 * colours).astype(np.uint8).take(ground, axis=0)
    extent = (-0.5, width - 0.5, -0.5, height - 0.5)
    return [ax.imshow(pixels, origin="lower", extent=extent, interpolation="nearest"), *marks]


def _draw_bar(ax: Axes, bar: Bar) -> None:
    scale = Normalize(bar.low, bar.high)
    if bar == _FIELD_BAR:
        edges = [bar.low, *(1 - _BANDS[::-1]), *(1 + _BANDS), bar.high]
        scale = BoundaryNorm(edges, len(bar.colours))
    colours = ScalarMappable(scale, ListedColormap(list(bar.colours)))
    label = runs.short_label(bar.label)
    drawn = ax.figure.colorbar(colours, ax=ax, shrink=0.8, aspect=16, pad=0.03, label=label)
    if bar == _FIELD_BAR:
        ticks = (-7, -3, -1, 0, 0.4, 1, 1.6, 2, 3, 5, 9)
        drawn.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
        drawn.minorticks_off()
        drawn.ax.axhline(0, color=style.INK, linewidth=1)
        for height, effect in ((2 / 19, "reversed"), (6.5 / 19, "weaker"), (14.5 / 19, "stronger")):
            centred = {"ha": "center", "va": "center", "transform": drawn.ax.transAxes}
            drawn.ax.text(0.55, height, effect, centred, rotation=90, size="small")


def _are_numbers(values: Any) -> bool:
    """Whether a trait holds nothing but numbers and None. A flag is no number."""
    kinds = {values.dtype.type} if isinstance(values, np.ndarray) else {*map(type, values)}
    return all(kind is not bool and issubclass(kind, Real) for kind in kinds - {type(None)})


def _round_outward(low: float, high: float) -> tuple[float, float]:
    """Return round numbers that hold `low` and `high` between them, and differ."""
    low, high = (min(max(end, -1e300), 1e300) for end in (low, high))
    span = (
        high - low if high - low > 1e-9 * abs(high) + 1e-300 else abs(high) + (abs(high) < 1e-300)
    )
    power = 10.0 ** math.floor(math.log10(span / 2))
    unit = next(f * power for f in (5, 2, 1) if f * power <= span / 2 or f == 1)
    first = math.floor(low / unit)
    return first * unit, max(math.ceil(high / unit), first + 2) * unit
