"""Each kind of statement that compiles. A function here takes a node, and writes its code."""

import ast
from collections.abc import Callable
from typing import Any, NoReturn

from abm_hoi.compiled.compiler import arrays, objects, operators, values
from abm_hoi.compiled.compiler.expressions import (
    assign,
    attribute_name,
    closure,
    condition,
    place_in,
)
from abm_hoi.compiled.compiler.frames import Frame, execute
from abm_hoi.compiled.compiler.junction import Junction
from abm_hoi.compiled.compiler.values import Value


@execute.register
def _pass(node: ast.Pass, frame: Frame) -> None:
    return


@execute.register
def _expression(node: ast.Expr, frame: Frame) -> None:
    if not isinstance(node.value, ast.Constant):  # a docstring
        frame.value(node.value)


@execute.register
def _assignment(node: ast.Assign | ast.AnnAssign, frame: Frame) -> None:
    if node.value:
        value = frame.value(node.value)
        for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
            assign(frame, target, value)


@execute.register
def _update(node: ast.AugAssign, frame: Frame) -> None:
    def updated(old: Value) -> Value:
        change = frame.value(node.value)
        old = operators.operand(frame, old)
        if arrays.constant_class(frame, old) is list:  # Python would change it for every turn
            raise frame.refusal(objects.cannot_change(old))
        if old.kind != "List":
            return operators.arithmetic(frame, type(node.op), old, change)
        if not isinstance(node.op, ast.Add):
            raise frame.refusal("a list can be changed in place only with +=; write a = a * n")
        return objects.use(frame, "add_in_place", old, change)

    target = node.target
    if isinstance(target, ast.Name):
        frame.bind(target.id, updated(frame.value(target)))
    elif isinstance(target, ast.Attribute):
        owner, name = frame.value(target.value), attribute_name(frame, target)
        objects.set_attribute(frame, owner, name, updated(objects.attribute(frame, owner, name)))
    else:
        owner, index = frame.value(target.value), place_in(frame, target)
        new = updated(objects.special(frame, owner, "getitem", index))
        objects.special(frame, owner, "setitem", index, new)


@execute.register
def _if(node: ast.If, frame: Frame) -> None:
    test = condition(frame, node.test)
    frame.code.branch(test, lambda: frame.run(node.body), lambda: frame.run(node.orelse))


@execute.register
def _for(node: ast.For, frame: Frame) -> None:
    items, end = frame.value(node.iter), Junction(frame.code)

    def take(item: Value) -> None:
        frame.code.assigned = []  # if the loop is unrolled, they are not for a loop within it
        assign(frame, node.target, item)
        _round(frame, end, lambda: frame.run(node.body))

    def whole() -> None:
        frame.code.assigned += frame.assigned_in(node)
        objects.iterate(frame, items, take)
        frame.code.assigned = []
        frame.run(node.orelse)

    end.follow(whole)
    end.close()


@execute.register
def _while(node: ast.While, frame: Frame) -> None:
    code, end = frame.code, Junction(frame.code)

    def finish() -> None:
        frame.run(node.orelse)
        end.leave()

    def body() -> None:
        if not frame.is_library:  # it may never end
            objects.use(frame, "poll", values.number(1))
        test = condition(frame, node.test)
        code.branch(test, lambda: _round(frame, end, lambda: frame.run(node.body)), finish)

    code.assigned += frame.assigned_in(node)
    end.follow(lambda: code.loop(frame.site, body))
    end.close()


def _round(frame: Frame, end: Junction, write: Callable[[], Any]) -> None:
    """Write a loop's body, which ``continue`` ends and ``break`` leaves for `end`."""
    following = Junction(frame.code)
    frame.loops.append((end, following))
    following.follow(write)
    frame.loops.pop()
    following.close()


@execute.register
def _jump(node: ast.Break | ast.Continue, frame: Frame) -> None:
    frame.loops[-1][isinstance(node, ast.Continue)].leave()


@execute.register
def _return(node: ast.Return, frame: Frame) -> None:
    frame.exit.leave(frame.value(node.value) if node.value else values.NOTHING)


@execute.register
def _definition(node: ast.FunctionDef, frame: Frame) -> None:
    if node.decorator_list:
        raise frame.refusal(
            f"{node.name} has a decorator, which does not compile within a function; "
            "take it off, or define the function at the top of the module"
        )
    frame.bind(node.name, closure(frame, node))


@execute.register
def _raise(node: ast.Raise, frame: Frame) -> None:
    made = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
    error = frame.value(made) if made else values.NOTHING
    if error.kind != "static" or not isinstance(error.thing, type):
        raise frame.refusal("`raise` needs an exception's class, as in raise ValueError('why')")
    _fail(frame, error.thing, next(iter(getattr(node.exc, "args", ())), None))


@execute.register
def _assert(node: ast.Assert, frame: Frame) -> None:
    if __debug__:
        test = condition(frame, node.test)
        frame.code.branch(test, lambda: None, lambda: _fail(frame, AssertionError, node.msg))


def _fail(frame: Frame, error: type[BaseException], message: ast.expr | None) -> NoReturn:
    """Raise in the run. A message that would be made then is given as it is written."""
    if isinstance(message, ast.Constant):
        frame.code.fail(error, str(message.value))
    if frame.is_library and message:
        frame.code.fail(error, frame.value(message).constant)
    frame.code.fail(error, ast.unparse(message) if message else "")
