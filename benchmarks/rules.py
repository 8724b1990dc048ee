"""Users' rules against the tuned kernel and Mesa, and a full lattice against C.

Every figure is a ratio of CPU times taken in turn within this run. Keep the machine idle.
"""

import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from engine import SEEDS, TYPICAL, build, c_seconds

from abm_hoi import CompiledHOIModel, HOIModel, Organism, Parameter, gallery


class Sheltered(Organism):
    def win_chance(self, other):
        x, _ = other.cell.coordinate
        return 0.0 if x < self.model.community.width / 4 else super().win_chance(other)


class Mortal(Organism):
    lifespan = Parameter(500, "Steps that an agent lives", low=1)
    age: int = 0

    def step(self):
        self.age += 1
        if self.age > self.lifespan:
            self.remove()
        else:
            super().step()


class Heritable(Organism):
    strength: float = 1.0

    def win_chance(self, other):
        return math.tanh(super().win_chance(other) * self.strength / other.strength)

    def reproduce(self, target):
        young = super().reproduce(target)
        young.strength = self.strength * math.exp(self.random.gauss(0, 0.01))
        return young


class Hungry(Organism):
    energy: float = 1.0

    def reproduce_or_move(self, target):
        self.energy = min(self.energy + 0.01, 2.0)
        if self.happens(self.species.reproduction * self.energy):
            self.energy /= 2
            self.reproduce(target)
        else:
            self.move_to(target)


class Unlucky(Organism):
    def step(self):
        if self.random.random() < 0.001:
            self.remove()
        else:
            super().step()


class Seasonal(Organism):
    def reproduce_or_move(self, target):
        if self.happens(self.species.reproduction * (1 + math.sin(self.model.tick / 100))):
            self.reproduce(target)
        else:
            self.move_to(target)


class Crowded(Organism):
    """Scans its neighbourhood in every turn."""

    def step(self):
        if sum(1 for _ in self.cell.neighborhood.agents) > 2:
            self.remove()
        else:
            super().step()


class Cautious(Organism):
    """Compares m with a threshold, so the whole field is computed in every step."""

    def reproduce_or_move(self, target):
        if self.species.name != "A" or target.modifier >= 0:
            super().reproduce_or_move(target)


RULES, COSTLY = [Sheltered, Mortal, Heritable, Hungry, Unlucky, Seasonal], [Crowded, Cautious]
FIRST_RUN = """
import sys, time
sys.path.insert(0, {folder!r})
import abm_hoi, rules
start = time.process_time()
abm_hoi.simulate(organism=getattr(rules, {name!r}), steps=1, burn_in=0, beta=-25)
print(time.process_time() - start)
"""


def per_turn(model, turns: float) -> float:
    """Return CPU seconds per turn, over about so many turns."""
    done, start = 0, time.process_time()
    while done < turns:
        done += model.advance(math.ceil(turns / 5 / sum(model.abundances.values()))).sum()
    return (time.process_time() - start) / done


def against_the_kernel_and_mesa(rule: type[Organism]) -> tuple[float, float, float]:
    rounds = []
    for seed in SEEDS:
        ours = per_turn(CompiledHOIModel(organism=rule, seed=seed, **TYPICAL), 2e7)
        tuned = per_turn(CompiledHOIModel(seed=seed, **TYPICAL), 2e7)
        plain = per_turn(HOIModel(organism=rule, seed=seed, **TYPICAL), 1e5)
        rounds.append((ours * 1e9, ours / tuned, plain / ours))
    taken, slower, faster = map(statistics.median, zip(*rounds, strict=True))
    print(f"{rule.__name__:10}  {taken:8.1f}  {slower:13.2f}  {faster:11.0f}")
    return taken, slower, faster


def at_equal_density() -> None:
    """`Sheltered` comes to hold twelve times the agents, so that many more turns are meetings."""
    ratios, sizes = [], []
    for seed in SEEDS:
        ours = CompiledHOIModel(organism=Sheltered, seed=seed, **TYPICAL)
        tuned = CompiledHOIModel(reproduction=0.075, seed=seed, **TYPICAL)
        sizes.append([model.advance(3000)[-1].sum() for model in (ours, tuned)])
        ratios.append(per_turn(ours, 1e7) / per_turn(tuned, 1e7))
    agents = " and ".join(f"{statistics.median(each):,.0f}" for each in zip(*sizes, strict=True))
    print(f"Sheltered / tuned, with {agents} agents: {statistics.median(ratios):.2f}×")


def against_c(folder: Path) -> None:
    program = build("reichenbach", folder)
    for mobility in (3e-6, 3e-5, 3e-4):
        ratios = []
        for seed in SEEDS:
            setup = gallery.setup("reichenbach")
            model = CompiledHOIModel(
                setup["community"], organism=setup["organism"], mobility=mobility, seed=seed
            )
            ours = per_turn(model, 5e7)
            ratios.append(ours / c_seconds(program, mobility, 50_000_000, seed))
        print(
            f"Reichenbach at M = {mobility:g}: {statistics.median(ratios):.2f}× C's time per update"
        )


def compiling(folder: Path) -> None:
    def first_run(name: str, cache: str) -> float:
        script = FIRST_RUN.format(folder=str(Path(__file__).parent), name=name)
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "ABM_HOI_CACHE"), str(folder / cache))
        return float(
            subprocess.check_output([sys.executable, "-c", script], env=os.environ | caches)
        )

    tuned = first_run("Organism", "tuned")
    for label, name in (
        ("the first rule", "Heritable"),
        ("another", "Mortal"),
        ("a kept one", "Mortal"),
    ):
        taken = first_run(name, "rules")
        print(
            f"Starting {label}: {taken:.1f} s, {taken / tuned:.2f}× the tuned kernel's compilation"
        )


def main() -> None:
    print(platform.platform(), "Python", platform.python_version())
    print("rule        ns a turn  ours / tuned  Mesa / ours")
    _, slower, faster = zip(*map(against_the_kernel_and_mesa, RULES), strict=True)
    mean = statistics.geometric_mean
    print(f"Against the tuned kernel: {mean(slower):.2f}× its time; at worst {max(slower):.2f}×")
    print(f"Against Mesa: {mean(faster):.0f}× as fast; at worst {min(faster):.0f}×")
    at_equal_density()
    for rule in COSTLY:
        against_the_kernel_and_mesa(rule)
    with tempfile.TemporaryDirectory() as name:
        against_c(Path(name))
        compiling(Path(name))


if __name__ == "__main__":
    main()
