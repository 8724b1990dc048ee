"""Every example in the manual and in the docstrings runs, and every link leads somewhere."""

import doctest
import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

from abm_hoi.study import Study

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


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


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


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_hold(name):
    assert doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
