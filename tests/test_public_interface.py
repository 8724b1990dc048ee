"""What an ``__all__`` offers is described in full, and its results can be imported."""

import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import griffe
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("abm_hoi", "mcssa", "odd_protocol", "experiments")
INTERNAL = ("abm_hoi.compiled.compiler",)
Section = griffe.DocstringSectionKind


def within(parent):
    """Yield all that is defined in a module or a class, at any depth."""
    for member in parent.members.values():
        if not member.is_alias:
            yield member
            yield from within(member)


def target(member):
    """Return a member's definition, or None if it is another library's."""
    try:
        return member.final_target if member.is_alias else member
    except griffe.AliasResolutionError:
        return None


@pytest.fixture(scope="module")
def source():
    """Every definition by its path, read as the API reference reads it: without an import."""
    loader = griffe.GriffeLoader(search_paths=[ROOT], allow_inspection=False)
    packages = [loader.load(name) for name in PACKAGES]
    return {each.path: each for package in packages for each in (package, *within(package))}


@pytest.fixture(scope="module")
def public(source):
    """What is exported, and the public members of the classes among it."""
    found = {}
    for path, module in source.items():
        if module.is_module and not path.startswith(INTERNAL):
            for each in (target(module[name]) for name in module.exports or ()):
                found[each.path] = each
                members = each.all_members if each.is_class else {}
                for name, member in members.items():
                    if name == "__call__" or not name.startswith("_"):
                        found[target(member).path] = target(member)
    assert {"abm_hoi.simulation.simulate", "abm_hoi.study.results.Results.runs"} <= set(found)
    return list(found.values())


def sections(definition, *kinds):
    parsed = definition.docstring.parse("google", warnings=False) if definition.docstring else []
    return [section for section in parsed if section.kind in kinds]


def described(definition, *kinds):
    entries = (entry for section in sections(definition, *kinds) for entry in section.value)
    return {name.strip(" *") for entry in entries for name in entry.name.split(",")}


def can_refuse(code, seen):
    """Whether a function raises or checks a value, itself or in its module's private helpers."""
    if not code or not code.lineno or code.path in seen:
        return False
    seen.add(code.path)
    if re.search(r"^\s*raise (?!NotImplementedError)\w|(?<!def )\bcheck_\w+\(", code.source, re.M):
        return True
    helpers = {**code.module.functions, **code.parent.functions}
    return any(can_refuse(helpers.get(n), seen) for n in re.findall(r"\b(_\w+)\(", code.source))


def is_override(member):
    parents = member.parent.mro() if member.parent.is_class else ()
    return any(member.name in parent.members for parent in parents)


def omissions(definition):
    """Yield what a docstring leaves out. An override without one keeps its parent's."""
    if not definition.docstring:
        if not is_override(definition):
            yield "a docstring"
        return
    if definition.is_attribute:
        return
    code, texts = [definition], [definition]
    if definition.is_class:
        code = [definition.members.get(name) for name in ("__init__", "__post_init__")]
        texts += filter(None, code)
    given = {n for each in texts for n in described(each, Section.parameters, Section.attributes)}
    for each in definition.parameters:
        if each.name not in {*given, "self", "cls"} and not each.name.startswith("_"):
            yield f"the argument {each.name}"
    if definition.is_function and str(definition.returns) not in ("None", "NoReturn"):
        # Google style lets the first line stand for the section, if it starts with "Return".
        is_said = definition.docstring.value.startswith(("Return", "Yield"))
        if not is_said and not sections(definition, Section.returns, Section.yields):
            yield "its result"
    is_said = any(sections(each, Section.raises) for each in texts)
    if not is_said and any(can_refuse(each, set()) for each in code):
        yield "its errors"


def test_arguments_results_and_errors_are_described(public):
    checked = [each for each in public if not each.is_attribute or "property" in each.labels]
    missing = [f"{each.path} lacks {what}" for each in checked for what in omissions(each)]
    assert not missing, "\n".join(missing)


def test_docstrings_parse_without_a_warning(public, source, caplog):
    modules = [each for each in source.values() if each.is_module and each.exports]
    makers = [each.members.get("__init__") for each in public if each.is_class]
    faults = []
    for each in (*public, *modules, *filter(None, makers)):
        for section in griffe.parse_google(each.docstring) if each.docstring else ():
            if section.kind is Section.text and ">>>" in section.value:  # Markdown would quote it
                faults.append(f"{each.path}: put its example under Examples")
            if section.kind is Section.returns and len(section.value) > 1:
                faults.append(f"{each.path}: indent the later lines of Returns")
    assert not faults + caplog.messages, "\n".join(faults + caplog.messages)


def test_every_type_of_a_result_is_exported(public, source):
    exported, hidden = {each.path for each in public}, []
    for each in public:
        result = each.returns if each.is_function else getattr(each, "annotation", None)
        for part in result.iterate(flat=True) if isinstance(result, griffe.Expr) else ():
            path = getattr(part, "canonical_path", "")
            if path.split(".")[0] in PACKAGES and "." in path:
                kind = target(each.modules_collection[path])
                is_concrete = kind and kind.is_class and "Protocol" not in map(str, kind.bases)
                if is_concrete and kind.path not in exported:
                    hidden.append(f"{each.path} gives {kind.path}")
    assert not hidden, "\n".join(hidden)


@pytest.mark.parametrize("name", ["abm_hoi", "abm_hoi.study"])
def test_a_stub_lists_what_its_package_exports(name, source):
    assert sorted(source[name].exports) == sorted(import_module(name).__all__)


def test_no_two_classes_have_one_name(source):
    paths = defaultdict(list)
    for path, each in source.items():
        if each.is_class:
            paths[each.name].append(path)
    assert [each for each in paths.values() if len(each) > 1] == []
