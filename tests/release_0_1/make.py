"""Write this folder's files. Run it here, with commit 84b2471 and nothing newer on the path."""

import json
from importlib import import_module
from pathlib import Path

import released_rules

import abm_hoi
import odd_protocol
from abm_hoi.study import Sobol, Study, run_study

SMALL = {"width": 20, "height": 20, "initial": 20, "steps": 60, "burn_in": 10}
STUDIES = {
    "sweep": Study(name="Sweep", model=SMALL, sweep={"beta": [-9, 0]}, replicates=3, top_up=5),
    "sobol": Study(model=SMALL, sobol=Sobol({"beta": [-9, 0], "radius": [1, 5]}, samples=2)),
    "subclass": Study(model=SMALL, sweep={"omega": [0.1, 1]}, replicates=2, seed=3),
}
PACKAGES = """abm_hoi abm_hoi.compiled abm_hoi.detection abm_hoi.reference.annual_plants
abm_hoi.reference.food_web abm_hoi.reference.mean_field abm_hoi.reference.replicator
abm_hoi.reference.slow_modifier abm_hoi.study abm_hoi.tables abm_hoi.viz.page abm_hoi.viz.video
mcssa odd_protocol"""

for name, study in STUDIES.items():
    model = released_rules.ShelteredModel if name == "subclass" else None
    run_study(study, name, model=model, workers=1, report=False)
    Path(name, ".lock").unlink(missing_ok=True)
    study.to_toml(f"{name}.toml")

meadow = abm_hoi.Community(
    species=[abm_hoi.Species(name, initial=40) for name in ("grass", "clover", "vole")],
    competitions=[abm_hoi.Competition("grass", "clover", alpha=0.2)],
    modifications=[abm_hoi.Modification("vole", ("grass", "clover"), beta=-10, omega=0.05)],
    width=30,
    height=20,
    torus=False,
)
meadow.to_toml("meadow.toml")
odd_protocol.describe(meadow, steps=80, burn_in=5, seed=4, purpose="Do voles help?").write("ODD.md")
odd_protocol.describe(STUDIES["sobol"]).write("ODD-study.md")
abm_hoi.simulate(meadow, steps=80, burn_in=5, seed=4).abundances.to_csv("meadow.csv")

digests = {
    f"{rule.__name__} {setting}": released_rules.digest(rule, setting, "mesa")
    for rule in released_rules.RULES
    for setting in released_rules.SETTINGS
}
Path("trajectories.json").write_text(json.dumps(digests, indent=1) + "\n")

lines = ['"""Every name that release 0.1.0 offered."""', "", "# ruff: noqa", "# fmt: off"]
lines += ["from abm_hoi import tables", "from abm_hoi.reference import annual_plants, food_web"]
for package in PACKAGES.split():
    lines += [f"from {package} import {name}" for name in import_module(package).__all__]
Path("imports.py").write_text("\n".join(lines) + "\n")
