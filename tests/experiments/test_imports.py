import ast
from importlib import import_module
from pathlib import Path

import pytest

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
SOURCES = [path for path in sorted(EXPERIMENTS.glob("*/*.py")) if path.name != "figures.py"]


def is_public(module, name):
    if name in getattr(import_module(module), "__all__", ()):
        return True
    return hasattr(getattr(import_module(module), name, None), "__all__")


@pytest.mark.parametrize("path", SOURCES, ids=[f"{p.parent.name}/{p.name}" for p in SOURCES])
def test_studies_and_claims_import_only_the_public_interface(path):
    import_module(f"abm_hoi_experiments.{path.parent.name}")
    internal = [
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(("abm_hoi", "mcssa"))
        for alias in node.names
        if not is_public(node.module, alias.name)
    ]
    assert internal == []
