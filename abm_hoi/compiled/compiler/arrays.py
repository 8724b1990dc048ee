"""Items and slices of tuples, lists and constant arrays.

A constant array is a view of one of the run's tables, as in NumPy: its first element, and the
length and the stride of each axis. So a slice of it copies nothing, and it is never taken for a
list, whose ``+`` and ``*`` mean something else.
"""

from functools import partial
from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import objects, values
from abm_hoi.compiled.compiler.constants import one_of, unwrapped
from abm_hoi.compiled.compiler.frames import Frame, expect, present
from abm_hoi.compiled.compiler.objects import intrinsic
from abm_hoi.compiled.compiler.values import INT, NUMBER, VARIES, Value, number


def item(frame: Frame, owner: Value, index: Value) -> Value:
    """Write ``owner[index]``."""
    owner = present(frame, owner, "optional", TypeError, "None is not a collection")
    owner = unwrapped(frame.code, owner)
    if index.kind != "Slice" or _is_numpys(frame, owner):
        return objects.special(frame, owner, "getitem", index)
    ends = [each.constant for each in index.items]
    if owner.type.tag is tuple and VARIES not in ends and ends[2] != 0:
        return values.compound("tuple", owner.items[slice(*ends)], tuple)
    if not hasattr(objects.class_of(owner), "index"):
        raise frame.refusal(f"{owner.type} cannot be sliced; {objects.as_a_list(owner)}")
    return objects.use(frame, "sliced", owner, index)


def constant_class(frame: Frame, value: Value) -> Any:
    """Return the class that a tuple, a constant collection or a row of one has on Mesa."""
    if value.kind != "ConstantArray":
        return value.type.tag if value.kind == "tuple" else None
    thing, table, _ = frame.code.tables[value.type.tag]
    if isinstance(thing, np.ndarray):
        return np.ndarray
    for _ in range(table.ndim - len(value.items[1].items)):
        thing = thing[0]
    return type(thing)


def _is_numpys(frame: Frame, owner: Value) -> bool:
    return constant_class(frame, owner) is np.ndarray


@intrinsic
def is_a(frame: Frame, value: Value, cls: Value) -> Value:
    """Return, as a constant, whether a value has that `constant_class`."""
    return number(constant_class(frame, value) is cls.thing)


@intrinsic
def holds_numbers(frame: Frame, items: Value) -> Value:
    """Return, as a constant, whether a value is a tuple or a list of numbers on Mesa."""
    if items.kind == "List":
        return number(frame.code.facts.lists.get(items.type.tag, values.NONE).is_number)
    is_flat = items.kind == "ConstantArray" and len(items.items[1].items) == 1
    is_pythons = constant_class(frame, items) in (tuple, list)
    return number(is_pythons and (is_flat or all(each.type.is_number for each in items.items)))


@intrinsic
def tuple_length(frame: Frame, items: Value) -> Value:
    return number(len(items.items))


@intrinsic
def as_tuple(frame: Frame, items: Value) -> Value:
    """Return a set's members, or a dict's pairs."""
    return values.compound("tuple", items.items, tuple)


@intrinsic
def tuple_item(frame: Frame, items: Value, index: Value) -> Value:
    index, count = expect(frame, index, "int"), len(items.items)
    if index.constant is not VARIES and -count <= index.constant < count:
        return items.items[index.constant]
    if not count:
        frame.code.fail(IndexError, "the tuple is empty")
    place = objects.use(frame, "position", index, number(count))
    cases = [(k, partial(items.items.__getitem__, k)) for k in range(count)]
    return one_of(frame.code, place.scalar, cases)


@intrinsic
def table_item(frame: Frame, table: Value, index: Value) -> Value:
    code, builder = frame.code, frame.code.builder
    _, array, is_mixed = code.tables[table.type.tag]
    first, axes, kept = table.items[0].scalar, table.items[1].items, []
    indices = index.items if index.type.tag is tuple else (index,)
    if len(indices) > (len(axes) if _is_numpys(frame, table) else 1):
        raise frame.refusal(
            "there are too many indices; give one for each axis, or a[i][j] for a list"
        )
    for each, axis in zip(indices, axes, strict=False):
        length, stride = axis.items
        if each.kind == "bool":
            raise frame.refusal("NumPy would take the flag for a mask; use int() on it")
        if each.kind == "Slice":
            span = objects.use(frame, "positions", each, length)
            place, step = span.items[0], builder.mul(stride.scalar, span.items[2].scalar)
            part = objects.special(frame, span, "len"), Value(INT, step)
            kept.append(values.compound("tuple", part, tuple))
        else:
            place = objects.use(frame, "position", each, length)
        first = builder.add(first, builder.mul(place.scalar, stride.scalar))
    if left := [*kept, *axes[len(indices) :]]:
        view = [Value(INT, first), values.compound("tuple", left, tuple)]
        return values.compound("ConstantArray", view, table.type.tag)
    found = code.load(f"table.{list(code.tables).index(table.type.tag)}", first, array.dtype)
    if is_mixed:
        return Value(NUMBER, found.scalar)
    return values.with_origin(found, number(_is_numpys(frame, table)))


@intrinsic
def table_shape(frame: Frame, table: Value) -> Value:
    return values.compound("tuple", [axis.items[0] for axis in table.items[1].items], tuple)


@intrinsic
def new_list(frame: Frame, header: Value) -> Value:
    """Return the list whose header is at a word of the arena. Its type is this call's own."""
    return values.compound("List", [header], frame.site)


@intrinsic
def item_words(frame: Frame, items: Value) -> Value:
    """Return the number of words in an item of a list."""
    return number(len(values.layout(frame.code.facts.lists.get(items.type.tag, values.NONE))))


@intrinsic
def load_item(frame: Frame, items: Value, word: Value) -> Value:
    """Read the item of a list that starts at a word of the arena."""
    code = frame.code
    if items.type.tag not in code.facts.lists:
        code.fail(IndexError, "nothing is ever put in this list")
    return code.load_words(code.facts.lists[items.type.tag], partial(_in_arena, frame, word))


@intrinsic
def store_item(frame: Frame, items: Value, word: Value, item: Value) -> None:
    """Write what `load_item` reads."""
    code = frame.code
    if item.kind == "generator":
        raise frame.refusal("a list cannot hold a generator; make that a list too")
    kind = code.facts.learn(code.facts.lists, items.type.tag, item.type)
    if kind.kind == "conflict":
        raise frame.refusal(
            f"a list's items must be of one kind, but one is {kind.tag}; use a tuple, or two lists"
        )
    code.store_words(code.coerce(item, kind), partial(_in_arena, frame, word))


def _in_arena(frame: Frame, first: Value, offset: int) -> tuple[str, object]:
    return "arena", frame.code.builder.add(first.scalar, values.I64(offset))
