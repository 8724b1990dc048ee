"""Diffusion, decay and the means of layers: the fast twin of `abm_hoi.ground`.

Floats are added in the same order as there, so the engines agree to the last bit. Each inner loop
runs along y, with no sum that crosses it, so that LLVM can vectorise it without reordering.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from abm_hoi.compiled.compiler import values, vectors
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.intrinsics import choose, kind_of, uses
from abm_hoi.compiled.compiler.library.arithmetic import magnitude
from abm_hoi.compiled.compiler.library.containers import Mapping
from abm_hoi.compiled.compiler.library.memory import array, run
from abm_hoi.compiled.compiler.objects import intrinsic, kind
from abm_hoi.compiled.compiler.values import Value, number
from abm_hoi.field import FAINTEST

RAW = True


@intrinsic
def layers(frame: Frame) -> Value:
    """Return each layer's array, its number of an enum's members, its diffusion and its decay."""
    found = []
    for name, layer in frame.code.rules.layers.items():
        rates = (
            frame.code.inputs.setting(f"rule.{r}.{name}", float) for r in ("diffusion", "decay")
        )
        parts = array(f"layer.{name}", layer.dtype), number(len(layer.members)), *rates
        found.append(values.compound("tuple", parts, tuple))
    return values.compound("tuple", found, tuple)


@intrinsic
def series(frame: Frame) -> Value:
    """Return the names of the layers' means."""
    return values.compound("tuple", map(frame.constant, frame.code.rules.series), tuple)


def columns() -> Iterator[int]:
    """Yield the number of the first cell at each x."""
    for x in range(run.width):
        yield (x + 1) * run.stride + 1


def update(*, spreads: bool) -> None:
    """Let the layers diffuse and decay, if that is due, and take their means."""
    place = 0
    for layer, members, diffusion, decay in layers():
        if kind_of(layer[0]) == "float":
            for y in range(run.height):
                run.totals[y] = 0.0
            if spreads and diffusion:
                _diffuse(layer, diffusion, decay)
            elif spreads and decay:
                for first in columns():
                    for y in range(run.height):
                        _put(layer, first, y, layer[first + y] * (1 - decay))
            else:
                for first in columns():
                    for y in range(run.height):
                        run.totals[y] += _if_open(layer, first + y)
            everything = 0.0
            for y in range(run.height):
                everything += run.totals[y]
            run.means[place] = everything / max(run.open_count, 1)
        else:
            for member in range(members or 1):
                total = _whole_total(layer, member if members else None)
                run.means[place + member] = total / max(run.open_count, 1)
        place += members or 1


def _whole_total(layer: Any, member: Any) -> int:
    """Add up a layer of flags or whole numbers, or count the cells that have an enum's member."""
    total, cell, end = 0, run.stride, (run.width + 1) * run.stride
    for count in (vectors.BLOCK, 1):
        while cell + count <= end:
            # The border holds 0, which is a member's code but adds nothing to a sum.
            if member is not None or uses("habitat"):
                total += vectors.total(layer, cell, count, member, run.is_open)
            else:
                total += vectors.total(layer, cell, count, member, None)
            cell += count
    return total


def _diffuse(layer: Any, diffusion: float, decay: float) -> None:
    """Pass over the layer once, with copies of the three columns that are needed as they were."""
    old, stride = run.undiffused, run.stride
    most = 4 if uses("neighbourhood") else 8
    share = diffusion / most
    # The copies take turns in the first three places. The fourth keeps what lies past the last.
    left, middle, right, last = 1, 1 + stride, 1 + 2 * stride, 1 + 3 * stride
    for each in range(3):
        place = left if each == 0 else middle if each == 1 else last
        _copy_column(
            layer, 0 if each else run.width - 1, place, is_there=each == 1 or run.torus != 0
        )
    for x in range(run.width):
        first = (x + 1) * stride + 1
        if x + 1 < run.width:
            _copy_column(layer, x + 1, right, is_there=True)
        else:
            right = last
        for y in range(run.height):
            a, b, c = left + y, middle + y, right + y
            if uses("neighbourhood"):
                around = old[a] + old[b - 1] + old[b + 1] + old[c]
            else:
                around = old[a - 1] + old[a] + old[a + 1] + old[b - 1] + old[b + 1]
                around = around + old[c - 1] + old[c] + old[c + 1]
            lacks_none = not (uses("habitat") or uses("torus"))  # the feature is to have edges
            kept = 1 - share * (most if lacks_none else run.open_neighbours[first + y])
            _put(layer, first, y, (old[b] * kept + share * around) * (1 - decay))
        left, middle, right = middle, right, left


def _copy_column(layer: Any, x: int, place: int, *, is_there: Any) -> None:
    old, first = run.undiffused, (x + 1) * run.stride + 1
    for y in range(run.height):
        old[place + y] = _if_open(layer, first + y) if is_there else 0.0
    if run.torus:
        old[place - 1], old[place + run.height] = old[place + run.height - 1], old[place]


def _put(layer: Any, first: int, y: int, value: float) -> None:
    value = 0.0 if magnitude(value) < FAINTEST else value
    if uses("habitat"):
        is_open = run.is_open[first + y] != 0
        layer[first + y] = choose(is_open, value, layer[first + y])
        run.totals[y] += choose(is_open, value, 0.0)
    else:
        layer[first + y] = value
        run.totals[y] += value


def _if_open(layer: Any, cell: int) -> float:
    return choose(run.is_open[cell] != 0, layer[cell], 0.0) if uses("habitat") else layer[cell]


@kind("the layers' means")
class Means(Mapping):
    def __len__(self) -> int:
        return len(series())

    def items(self) -> Iterator[tuple[str, float]]:
        for place, name in enumerate(series()):
            yield name, run.means[place]
