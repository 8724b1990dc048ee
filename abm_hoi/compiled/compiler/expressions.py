"""Each kind of expression that compiles. A function here takes a node, and gives its value."""

import ast
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from abm_hoi.compiled.compiler import arrays, objects, operators, values
from abm_hoi.compiled.compiler.frames import Closure, Consumer, Frame, evaluate, expect, quoted
from abm_hoi.compiled.compiler.values import BOOL, VARIES, Value, number


def condition(frame: Frame, node: ast.expr) -> Value:
    """Return an expression's truth. The sides of ``and`` and ``or`` need not share a type."""
    if isinstance(node, ast.BoolOp):
        return _short_circuit(frame, node.op, node.values, lambda each: condition(frame, each))
    return objects.truth(frame, frame.value(node))


def assign(frame: Frame, target: ast.expr, value: Value) -> None:
    """Write an assignment."""
    if isinstance(target, ast.Name):
        frame.bind(target.id, value)
    elif isinstance(target, ast.Attribute):
        objects.set_attribute(
            frame, frame.value(target.value), attribute_name(frame, target), value
        )
    elif isinstance(target, ast.Subscript):
        objects.special(frame, frame.value(target.value), "setitem", place_in(frame, target), value)
    elif isinstance(target, ast.Tuple | ast.List):
        items = _unpack(frame, value, len(target.elts))
        for each, item in zip(target.elts, items, strict=True):
            assign(frame, each, item)
    else:
        raise frame.refusal(
            "* does not compile in an assignment; use an index and a slice, as in a[0], a[1:]"
        )


def place_in(frame: Frame, target: ast.Subscript) -> Value:
    """Return the index of an item that is assigned."""
    if isinstance(target.slice, ast.Slice):
        raise frame.refusal("a slice cannot be assigned; make a new list, as in a = a[:1] + b")
    return frame.value(target.slice)


def attribute_name(frame: Frame, node: ast.Attribute) -> str:
    """Return an attribute's name. One that Python would rename is refused."""
    if node.attr.startswith("__") and not node.attr.endswith("__"):
        raise frame.refusal(
            f"Python renames {node.attr} within a class; write it with one underscore"
        )
    return node.attr


def closure(frame: Frame, node: ast.FunctionDef | ast.Lambda) -> Value:
    """Return a function that is defined within another."""
    names = [each.arg for each in (*node.args.posonlyargs, *node.args.args)]
    pairs: list[Any] = [
        *zip(names[len(names) - len(node.args.defaults) :], node.args.defaults, strict=True)
    ]
    pairs += zip((each.arg for each in node.args.kwonlyargs), node.args.kw_defaults, strict=True)
    return values.static(Closure(node, frame, {k: frame.value(v) for k, v in pairs if v}))


def _unpack(frame: Frame, value: Value, count: int | None = None) -> Sequence[Value]:
    value = operators.operand(frame, value)
    if value.type.tag in (tuple, list):
        if count not in (None, len(value.items)):
            frame.code.fail(ValueError, f"cannot unpack {len(value.items)} values into {count}")
        return value.items
    if count is None:
        raise frame.refusal(
            f"* compiles only for a tuple, not {value.type}; "
            "join lists with +, and pass a list to a function whole"
        )
    listed = objects.use(frame, "exactly", value, number(count))
    return [objects.special(frame, listed, "getitem", number(i)) for i in range(count)]


def _items(frame: Frame, nodes: Sequence[ast.expr]) -> list[Value]:
    items: list[Value] = []
    for node in nodes:
        is_starred = isinstance(node, ast.Starred)
        items += _unpack(frame, frame.value(node.value)) if is_starred else [frame.value(node)]  # type: ignore[attr-defined]
    return items


def _short_circuit(
    frame: Frame, op: ast.boolop, nodes: Sequence[ast.expr], write: Callable[[ast.expr], Value]
) -> Value:
    first = write(nodes[0])
    if len(nodes) == 1:
        return first
    test, is_or = objects.truth(frame, first), isinstance(op, ast.Or)
    settled = number(is_or) if first.type == BOOL else first
    if is_or and first.kind == "optional":
        settled = first.items[0]
    rest = []

    def go_on() -> Value:
        rest.append(_short_circuit(frame, op, nodes[1:], write))
        return rest[0]

    result = frame.code.branch(
        test, *((lambda: settled, go_on) if is_or else (go_on, lambda: settled))
    )
    if test.constant is not VARIES:
        return result
    # If `and` holds, or `or` does not, then so did each of its sides.
    shown = test.narrows[not is_or] + (rest[0].narrows[not is_or] if rest else ())
    return replace(result, narrows=(shown, ()) if is_or else ((), shown))


@evaluate.register
def _constant(node: ast.Constant, frame: Frame) -> Value:
    return frame.constant(node.value)


@evaluate.register
def _name(node: ast.Name, frame: Frame) -> Value:
    return frame.lookup(node.id)


@evaluate.register
def _attribute(node: ast.Attribute, frame: Frame) -> Value:
    return objects.attribute(frame, frame.value(node.value), attribute_name(frame, node))


@evaluate.register
def _subscript(node: ast.Subscript, frame: Frame) -> Value:
    return arrays.item(frame, frame.value(node.value), frame.value(node.slice))


@evaluate.register
def _slice(node: ast.Slice, frame: Frame) -> Value:
    ends = (node.lower, node.upper, node.step)
    return values.compound("Slice", [frame.value(e) if e else values.NOTHING for e in ends])


@evaluate.register
def _formatted(node: ast.JoinedStr, frame: Frame) -> Value:
    word = frame.constant("")
    for part in node.values:
        is_field = isinstance(part, ast.FormattedValue)
        value = frame.value(part.value if is_field else part)  # type: ignore[attr-defined]
        is_plain = not is_field or (part.conversion < 0 and not part.format_spec)  # type: ignore[attr-defined]
        if type(value.constant) is int:
            value = frame.constant(str(value.constant))
        if not is_plain or value.kind != "str":
            raise frame.refusal(
                f"{quoted(node)} does not compile: an f-string can only join words. "
                "For a number, take a word from a constant tuple, as in NAMES[k]"
            )
        word = operators.arithmetic(frame, ast.Add, word, value)
    return word


@evaluate.register
def _call(node: ast.Call, frame: Frame) -> Value:
    callee, arguments, keywords = frame.value(node.func), _items(frame, node.args), {}
    for keyword in node.keywords:
        value = frame.value(keyword.value)
        if keyword.arg:
            keywords[keyword.arg] = value
        elif value.type.tag is dict:
            keywords |= {str(pair.items[0].constant): pair.items[1] for pair in value.items}
        else:
            raise frame.refusal(f"** needs a dict, not {value.type}; name each argument")
    return objects.call(frame, callee, arguments, keywords)


@evaluate.register
def _tuple(node: ast.Tuple, frame: Frame) -> Value:
    return values.compound("tuple", _items(frame, node.elts), tuple)


@evaluate.register
def _set(node: ast.Set, frame: Frame) -> Value:
    return values.compound("tuple", _items(frame, node.elts), set)


@evaluate.register
def _dict(node: ast.Dict, frame: Frame) -> Value:
    pairs = [
        values.compound("tuple", (frame.value(key), frame.value(value)), tuple)
        for key, value in zip(node.keys, node.values, strict=True)
        if key
    ]
    if len({pair.items[0].constant for pair in pairs} - {VARIES}) < len(node.keys):
        raise frame.refusal(
            "a dict's keys must be constants, each written out once; use a list of pairs"
        )
    return values.compound("tuple", pairs, dict)


@evaluate.register
def _list(node: ast.List, frame: Frame) -> Value:
    return objects.use(frame, "listed", values.compound("tuple", _items(frame, node.elts), tuple))


@evaluate.register
def _binary(node: ast.BinOp, frame: Frame) -> Value:
    return operators.arithmetic(
        frame, type(node.op), frame.value(node.left), frame.value(node.right)
    )


@evaluate.register
def _unary(node: ast.UnaryOp, frame: Frame) -> Value:
    if isinstance(node.op, ast.Not):
        return operators.negate(frame, condition(frame, node.operand))
    value = operators.operand(frame, frame.value(node.operand))
    if not value.type.is_number:
        raise frame.refusal(f"{value.type} has no sign; negate one number at a time")
    if operators.may_be_flag(value) and (value.type.tag or isinstance(node.op, ast.Invert)):
        raise frame.refusal("NumPy and Python negate a flag differently; use `not`, or int() on it")
    plain, sign = values.pythons(value), -1 if isinstance(node.op, ast.USub) else 1
    if isinstance(node.op, ast.Invert):
        result = operators.arithmetic(frame, ast.BitXor, expect(frame, plain, "int"), number(-1))
    elif plain.constant is not VARIES:
        result = frame.constant(plain.constant * sign)
    elif plain.kind in ("float", "number"):
        result = Value(plain.type, frame.code.builder.fneg(plain.scalar)) if sign < 0 else plain
    else:
        result = operators.arithmetic(frame, ast.Mult, expect(frame, plain, "int"), number(sign))
    return values.with_origin(result, values.is_numpys(value))


@evaluate.register
def _boolean(node: ast.BoolOp, frame: Frame) -> Value:
    return _short_circuit(frame, node.op, node.values, frame.value)


@evaluate.register
def _comparison(node: ast.Compare, frame: Frame) -> Value:
    def chain(left: Value, k: int) -> Value:
        other = node.comparators[k]
        if isinstance(other, ast.List) and isinstance(node.ops[k], ast.In | ast.NotIn):
            right = values.compound("tuple", _items(frame, other.elts), tuple)
        else:
            right = frame.value(other)
        holds = operators.compare(frame, type(node.ops[k]), left, right)
        if k + 1 == len(node.ops):
            return holds
        return frame.code.branch(holds, lambda: chain(right, k + 1), lambda: holds)

    return chain(frame.value(node.left), 0)


@evaluate.register
def _choice(node: ast.IfExp, frame: Frame) -> Value:
    test = condition(frame, node.test)
    return frame.code.branch(test, lambda: frame.value(node.body), lambda: frame.value(node.orelse))


@evaluate.register
def _named(node: ast.NamedExpr, frame: Frame) -> Value:
    value, owner = frame.value(node.value), frame
    while owner.outer and isinstance(owner.definition, ast.ListComp | ast.GeneratorExp):
        owner = owner.outer
    owner.bind(node.target.id, value)
    return value


@evaluate.register
def _lambda(node: ast.Lambda, frame: Frame) -> Value:
    return closure(frame, node)


@evaluate.register
def _comprehension(node: ast.GeneratorExp | ast.ListComp, frame: Frame) -> Value:
    outermost, inner = (
        frame.value(node.generators[0].iter),
        Frame(frame.code, frame.function, node, frame, frame),
    )

    # In `[a for a in items if test]` the item costs nothing, so it can be stored before it is kept.
    first = node.generators[0]
    is_filter = (
        isinstance(node, ast.ListComp)
        and len(node.generators) == len(first.ifs) == 1
        and isinstance(first.target, ast.Name)
        and getattr(node.elt, "id", None) == first.target.id
        and outermost.kind != "tuple"  # whose items may be of types that the test keeps apart
    )

    def loop(depth: int, consumer: Consumer) -> None:
        clause = node.generators[depth]

        def keep(tests: Sequence[ast.expr]) -> None:
            if is_filter:
                test = condition(inner, tests[0])
                if test.constant is not False:
                    with frame.code.assuming(test.narrows[True]):
                        consumer(values.compound("tuple", (test, inner.value(node.elt)), tuple))
            elif tests:
                frame.code.branch(condition(inner, tests[0]), lambda: keep(tests[1:]), lambda: None)
            elif depth + 1 < len(node.generators):
                loop(depth + 1, consumer)
            else:
                consumer(inner.value(node.elt))

        def take(item: Value) -> None:
            assign(inner, clause.target, item)
            keep(clause.ifs)

        inner.node = clause.iter
        objects.iterate(inner, inner.value(clause.iter) if depth else outermost, take)

    generator = values.static(lambda consumer: inner.within(lambda: loop(0, consumer)), "generator")
    if isinstance(node, ast.GeneratorExp):
        return generator
    return objects.use(frame, "listed_if" if is_filter else "listed", generator)


@evaluate.register
def _yield(node: ast.Yield | ast.YieldFrom, frame: Frame) -> Value:
    value, consumer = frame.value(node.value) if node.value else values.NOTHING, frame.consumer
    assert consumer, "a function that yields is written where it is looped over"
    if isinstance(node, ast.Yield):
        consumer(value)
    else:
        objects.iterate(frame, value, consumer)
    return values.NOTHING
