"""The engine against two C programs, and against itself at other sizes.

Every figure is a ratio of CPU times taken in turn within this run. Keep the machine idle.
"""

import math
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

from abm_hoi import (
    Community,
    Competition,
    CompiledHOIModel,
    HOIModel,
    Modification,
    Species,
    simulate,
)
from abm_hoi.study import Study, run_study

SEEDS = range(1, 6)
SETTINGS = list(product((1, 0.01), (1, 3, 10, 30, 100)))
TYPICAL = {"beta": -25, "omega": 0.01, "radius": 10}
MEMORY_PROBE = """
import abm_hoi
def kilobytes(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name))
abm_hoi.simulate(beta=1, steps=1, burn_in=0)
before = kilobytes("VmRSS")
abm_hoi.simulate(width=2000, height=2000, initial=20_000, steps=2000, burn_in=0, **{typical})
print((kilobytes("VmHWM") - before) / 1000)
"""


def build(name: str, folder: Path) -> Path:
    source = Path(__file__).with_name(f"{name}.c")
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", folder / name, "-lm"], check=True)
    return folder / name


def c_seconds(*command: object) -> float:
    return float(subprocess.check_output([str(word) for word in command]).split()[-1])


def seconds(
    call: Callable[..., object], *args: object, clock=time.process_time, **keywords
) -> float:
    start = clock()
    call(*args, **keywords)
    return clock() - start


def one_round(dense: Path, floor: Path, omega: float, radius: int, seed: int) -> tuple[float, ...]:
    """Time the dense run between short ones, so that a drift in the machine's speed hits all."""

    def short() -> tuple[float, float]:
        return seconds(simulate, beta=-25, omega=omega, radius=radius, seed=seed), c_seconds(floor)

    times = [short(), short()]
    base = c_seconds(dense, -25, omega, radius, seed)
    times += [short(), short()]
    return base, *map(statistics.mean, zip(*times, strict=True))


def against_c(dense: Path, floor: Path) -> None:
    print("omega  radius  ours (s)  dense / ours  ours / floor")
    gains, gaps = [], []
    for omega, radius in SETTINGS:
        rounds = [one_round(dense, floor, omega, radius, seed) for seed in SEEDS]
        gains.append(statistics.median(base / ours for base, ours, _ in rounds))
        gaps.append(statistics.median(ours / limit for _, ours, limit in rounds))
        taken = statistics.median(ours for _, ours, _ in rounds)
        print(f"{omega:5}  {radius:6}  {taken:8.3f}  {gains[-1]:12.1f}  {gaps[-1]:12.2f}")
    mean = statistics.geometric_mean
    print(f"Against dense_baseline.c: {mean(gains):.1f}× as fast; at worst {min(gains):.1f}×")
    print(f"Against walker_floor.c: {mean(gaps):.2f}× its time; at worst {max(gaps):.2f}×")


def against_mesa(dense: Path) -> None:
    """The Mesa engine's time is that of building it, plus that of 2,000 steps times twenty."""
    HOIModel(**TYPICAL, width=30, height=30).step()
    by_ours, by_c = [], []
    for seed in SEEDS:
        start = time.process_time()
        model = HOIModel(**TYPICAL, seed=seed)
        plain = time.process_time() - start + 20 * seconds(model.advance, 2000)
        by_ours.append(plain / seconds(simulate, **TYPICAL, seed=seed))
        by_c.append(plain / c_seconds(dense, *TYPICAL.values(), seed))
    ours, base = map(statistics.median, (by_ours, by_c))
    print(f"The Mesa engine: {ours:.0f}× the compiled one's time, {base:.0f}× C's")


def in_a_study(folder: Path) -> None:
    ratios = []
    for seed in SEEDS:
        study = Study(model=TYPICAL, replicates=12, seed=seed)
        taken = seconds(run_study, study, folder / f"cost{seed}", workers=1, report=False)
        ratios.append(taken / sum(seconds(simulate, **TYPICAL, seed=s) for s in range(12)))
    print(f"A run in a study: {statistics.median(ratios):.2f}× the bare simulation")


def two_workers(dense: Path, folder: Path) -> None:
    """Wall time, here only, in three rounds. Starting the workers is included."""

    def copies(count: int) -> None:
        command = ["sh", "-c", f"for seed in $(seq 12); do '{dense}' -25 0.01 10 $seed; done"]
        for process in [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(count)]:
            process.wait()

    def gains(seed: int) -> tuple[float, float]:
        study = Study(model=TYPICAL, replicates=600, seed=seed)
        c, ours = {}, {}
        for count in (1, 2):
            c[count] = seconds(copies, count, clock=time.perf_counter) / count
            arguments = {"out": folder / f"workers{seed}-{count}", "workers": count}
            ours[count] = seconds(
                run_study, study, **arguments, report=False, clock=time.perf_counter
            )
        return ours[1] / ours[2], c[1] / c[2]

    rounds = [gains(seed) for seed in SEEDS[:3]]
    gain, limit = (statistics.median(each) for each in zip(*rounds, strict=True))
    print(f"Two workers gain {gain:.2f}×; two copies of C gain {limit:.2f}×: {gain / limit:.0%}")


def per_step_and_turn(community: Community, steps: int) -> tuple[float, float]:
    model = CompiledHOIModel(community, seed=1)
    model.skip(200)
    start = time.process_time()
    turns = model.advance(steps).sum()
    taken = time.process_time() - start
    return taken / steps, taken / turns


def at_scale() -> None:
    paper = Community().with_parameters(**TYPICAL)

    def relative(community: Community, steps: int, measure: int) -> float:
        return statistics.median(
            per_step_and_turn(community, steps)[measure] / per_step_and_turn(paper, 30_000)[measure]
            for _ in range(3)
        )

    for area in (10, 100):
        side = round(200 * math.sqrt(area))
        larger = paper.with_parameters(width=side, height=side, initial=200 * area)
        print(f"{area}× the area: {relative(larger, 100_000 // area, 0):.1f}× the time per step")
    names = "ABCDEFGHIJ"
    pairs = [(names[i - 1], names[i]) for i in range(10)]
    many = Community(
        species=[Species(name, initial=60) for name in names],
        competitions=[Competition(*pair) for pair in pairs],
        modifications=[Modification(names[i - 2], pair, **TYPICAL) for i, pair in enumerate(pairs)],
    )
    print(f"Ten species, ten modifications: {relative(many, 10_000, 1):.2f}× the time per turn")
    if sys.platform == "linux":
        probe = [sys.executable, "-c", MEMORY_PROBE.format(typical=TYPICAL)]
        print(f"2000×2000 cells: {float(subprocess.check_output(probe)):.0f} MB beyond the imports")


def main() -> None:
    print(platform.platform(), "Python", platform.python_version())
    simulate(**TYPICAL)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dense, floor = build("dense_baseline", folder), build("walker_floor", folder)
        against_c(dense, floor)
        against_mesa(dense)
        at_scale()
        in_a_study(folder)
        two_workers(dense, folder)


if __name__ == "__main__":
    main()
