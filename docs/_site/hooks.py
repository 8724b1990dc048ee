"""What the site adds to the Markdown, which is written to be read in a repository's browser."""

import base64
import posixpath
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from executed import NOTEBOOKS, ROOT, with_outputs
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

PACKAGES = ("abm_hoi", "mcssa", "odd_protocol")
INTERNAL = "abm_hoi.compiled"  # `abm_hoi` exports what is public in it
LINK = re.compile(r"\]\((?!https?:|#)([^)#]+)(#[^)]*)?\)")
PAGE_OF = {"README.md": "index.md", "notebooks": "notebooks.md"} | {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in NOTEBOOKS
}
SHOWN_WHOLE = {"LICENSE": "Licence", "CITATION.cff": "Citation"}
PAGE_OF |= {name: f"{title.lower()}.md" for name, title in SHOWN_WHOLE.items()}
ORIGIN_OF = {page: origin for origin, page in PAGE_OF.items() if (ROOT / origin).is_file()}


def on_config(config: MkDocsConfig) -> None:
    """Turn equations into MathML, which needs no script, and list the pages that are made here."""
    fence = {"name": "math", "class": "math", "format": _equation}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}
    sections = {title: pages for entry in config.nav for title, pages in entry.items()}
    sections["Notebooks"] += [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]
    sections["API"] += [{name: f"api/{name}.md"} for name in _public_modules()]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README, the notebooks and the API reference."""
    made: dict[str, str | bytes] = {"index.md": _read("README.md")}
    for name, title in SHOWN_WHOLE.items():
        made[PAGE_OF[name]] = f"# {title}\n\n```text\n{_read(name)}```\n"
    for path in NOTEBOOKS:
        made |= _notebook(path.stem, with_outputs(path))
    made |= {f"api/{name}.md": _reference(name) for name in _public_modules()}
    for uri, content in made.items():
        files.append(File.generated(config, uri, content=content))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point links into the repository at the site's pages, and append any source that is linked."""
    uri = page.file.src_uri
    folder = posixpath.dirname(ORIGIN_OF.get(uri, f"docs/{uri}"))
    sources = []

    def relink(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[1]))
        if target.endswith(".py"):
            sources.append(f'```python title="{target}"\n{_read(target)}```\n')
            return "](#source)"
        there = PAGE_OF.get(target) or posixpath.relpath(target, "docs")
        return f"]({posixpath.relpath(there, posixpath.dirname(uri) or '.')}{link[2] or ''})"

    markdown = LINK.sub(relink, markdown)
    return "\n".join([markdown, "\n## Source\n", *sources]) if sources else markdown


def _read(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def _equation(source: str, *_: Any, **__: Any) -> str:
    return f'<div class="math">{convert(source, display="block")}</div>'


def _public_modules() -> list[str]:
    names = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        if re.search(r"\b__all__ = ", path.read_text(encoding="utf-8"))
    ]
    return sorted(name for name in names if not name.startswith(INTERNAL))


def _reference(name: str) -> str:
    module, pages = import_module(name), _public_modules()
    overview = "    options: {members: false, show_root_heading: false, show_root_toc_entry: false}"
    entries = [f"::: {name}.{each}" for each in module.__all__ if f"{name}.{each}" not in pages]
    return "\n\n".join([f"# {name}", f"::: {name}\n{overview}", *entries])


def _notebook(stem: str, notebook: Any) -> dict[str, str | bytes]:
    """Return a notebook's page and its figures, by their paths in the site."""
    figures: dict[str, bytes] = {}

    def shown(cell: Any) -> Iterator[str]:
        yield f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text")})
            if "image/png" in data:
                name = f"{stem}-{len(figures) + 1}.png"
                figures[f"notebooks/{name}"] = base64.b64decode(data["image/png"])
                yield f"![The figure of the code above](../docs/notebooks/{name})"
            elif "text/html" in data:
                yield re.sub(
                    r'(?s)<style.*?</style>| border="1"| class="\w+"', "", data["text/html"]
                )
            elif output.get("name") != "stderr":  # progress, and notes of compiling
                yield f"```{{.text .output}}\n{data['text/plain'].rstrip()}\n```"

    page = "\n\n".join(part for cell in notebook.cells for part in shown(cell))
    return {f"notebooks/{stem}.md": page, **figures}
