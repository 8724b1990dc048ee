"""Kill studies at 200 seeded moments. Each must resume to the files of an unbroken one (POSIX).

A third start from a store of format 1, which they migrate, enlarge and give a new output.
"""

import multiprocessing
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from abm_hoi import InputError
from abm_hoi.study import Morris, Study, open_study, outputs, run_study

KILLS = 200
RELEASED = Path(__file__).resolve().parents[1] / "tests/release_0_1/sweep"
MODEL = {"width": 30, "height": 30, "initial": 12, "reproduction": 0.02, "steps": 200, "burn_in": 0}
DESIGN = Morris({"beta": [-5, 5], "radius": [1, 4]}, trajectories=6)
CASES = [
    (Study(model=MODEL, sweep={"beta": [-5, 5]}, replicates=10, top_up=30, keep_every=10), None),
    (Study(model=MODEL, morris=DESIGN, keep_every=10), None),
    (replace(open_study(RELEASED).study, replicates=6, top_up=9, keep_every=10), RELEASED),
]


def run(study, folder):
    return run_study(study, folder, outputs=[outputs.minimum], workers=1, report=False)


def content(results, folder):
    tables = {path.name: path.read_bytes() for path in folder.glob("*.csv")}
    return tables, results.series().to_csv()


def start(study, origin, folder):
    shutil.rmtree(folder, ignore_errors=True)
    if origin:
        shutil.copytree(origin, folder)
    process = multiprocessing.get_context("fork").Process(target=run, args=(study, folder))
    process.start()
    return process


def moment(folder, process):
    """Say how far the killed study had come."""
    if process.exitcode == 0:
        return "too late"
    if (folder / "study.sqlite-journal").exists():
        return "within a transaction"
    with suppress(InputError):
        return "between runs" if open_study(folder).missing else "after the last run"
    return "before the first run"


def main(folder):
    expected, seconds, moments, wrong = [], [], Counter(), []
    for study, origin in CASES:
        run(study, None)  # so that a fork has nothing to import or compile
        began = time.perf_counter()
        start(study, origin, folder).join()
        seconds.append(time.perf_counter() - began)
        expected.append(content(open_study(folder), folder))
    for seed in range(KILLS):
        study, origin = CASES[case := seed % len(CASES)]
        process = start(study, origin, folder)
        time.sleep(random.Random(seed).uniform(0, seconds[case]))
        process.kill()
        process.join()
        moments[moment(folder, process)] += 1
        if content(run(study, folder), folder) != expected[case]:
            wrong.append(seed)
    print(f"{KILLS} kills: {dict(moments)}. Seeds that resumed to other files: {wrong or 'none'}")
    return bool(wrong) or moments["too late"] > KILLS / 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch) / "study"))
