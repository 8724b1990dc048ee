"""Every example in the manual and in the docstrings runs, and every link leads somewhere."""

import ast
import doctest
import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import typer
from matplotlib import pyplot

from abm_hoi import cli
from abm_hoi.study import Study, designs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("abm_hoi", "mcssa", "odd_protocol")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "(?:sh|console)")).replace("\\\n", "")
    return [
        shlex.split(line, comments=True)
        for line in re.findall(r"^(?:\$ )?abm-hoi (.*)", lines, re.M)
    ]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=name_of)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    known = dict(designs.KINDS)
    yield
    pyplot.close("all")
    for key in designs.KINDS.keys() - known:  # an example's design
        del designs.KINDS[key]


@pages_with("python")
@pytest.mark.filterwarnings("error:(?s).*runs on Mesa instead")
def test_python_examples_run(page):
    namespace = {"__name__": "example"}
    for number, block in enumerate(blocks(page, "python")):
        script = Path(f"example_{number}.py").resolve()  # the compiler reads a rule's source
        script.write_text(block, encoding="utf-8")
        exec(compile(block, script, "exec"), namespace)


@pages_with("toml")
def test_toml_examples_are_valid(page):
    for block in blocks(page, "toml"):
        assert Study.from_dict(tomllib.loads(block)).size > 0


@pages_with("py")
def test_fragments_are_python(page):
    for block in blocks(page, "py"):
        assert ast.parse(block).body


def parse(words):
    """Check a command's options and their values, and run nothing."""
    command = typer.main.get_command(cli.app)
    while words and words[0] in getattr(command, "commands", {}):
        command, words = command.commands[words[0]], words[1:]
    assert not hasattr(command, "commands") or words[0].startswith("-"), f"no command {words[0]}"
    command.make_context("abm-hoi", list(words))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_commands_parse(page):
    for words in commands(page):
        parse(words)


@pytest.mark.parametrize("line", ["walk", "run --bet 1", "run --beta x", "ode mean", "study"])
def test_a_wrong_command_does_not_parse(line):
    with pytest.raises(Exception, match=r"(?i)no command|no such option|valid|missing"):
        parse(line.split())


def test_the_tutorial_can_be_followed(request):
    page = ROOT / "docs" / "tutorial.md"
    Path("lives.py").write_text(*blocks(page, "python"), encoding="utf-8")
    Path("lives.toml").write_text(*blocks(page, "toml"), encoding="utf-8")
    for words in commands(page):
        if words[:2] == ["study", "ODD.md"]:  # the same study, which has had its report
            request.getfixturevalue("no_report")
        if words[0] != "serve":
            with pytest.raises(SystemExit, match=r"^0$"):
                cli.main([*words, "--workers", "1"] if words[0] == "study" else words)
    assert len(Path("results/runs.csv").read_text().splitlines()) == 1 + 30
    assert Path("again/runs.csv").read_text() == Path("results/runs.csv").read_text()


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_hold(name):
    assert doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
