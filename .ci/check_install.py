"""Check that the installed project has every source file, and claims no other's name."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

FOLDERS = {
    "abm_hoi": "abm_hoi",
    "mcssa": "mcssa",
    "odd_protocol": "odd_protocol",
    "experiments": "abm_hoi_experiments",
}

missing = []
for folder, package in FOLDERS.items():
    installed = Path(find_spec(package).origin).parent
    tracked = subprocess.check_output(["git", "ls-files"], cwd=Path(sys.argv[1], folder), text=True)
    missing += [f"{folder}/{name}" for name in tracked.split() if not (installed / name).exists()]
if missing:
    sys.exit(f"not installed; see setup.cfg: {missing}")
if find_spec("experiments"):
    sys.exit("the name 'experiments' must not be claimed")
