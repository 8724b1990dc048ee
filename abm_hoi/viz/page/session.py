"""One tab's model and its recent past, and what the controls do to them."""

import logging
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from numpy.typing import NDArray

from abm_hoi import gallery
from abm_hoi._support import files, variables
from abm_hoi.community import can_change
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_number, check_whole
from abm_hoi.ground import open_cells
from abm_hoi.parts import Event
from abm_hoi.rules import Rules
from abm_hoi.setups import Setup
from abm_hoi.simulation import new_model, on_either_engine

KEPT_STEPS = 100_000
KEPT_VALUES = 12_500_000  # steps × series: 50,000 steps of the largest community
MOST_STEPS_PER_FRAME = 10_000
_TURNS_PER_FRAME = {"compiled": 500_000, "mesa": 12_000}
_PACES = (100, 50, 20, 10, 5, 2, 1)

# The regimes of Van Giel et al., Figs. 3, 5 and 6.
PRESETS: dict[str, dict[str, Any]] = {
    "No modification": {"beta": 0, "omega": 1, "radius": 3},
    "Slow and local": {"beta": -25, "omega": 0.01, "radius": 3},
    "Instant and local": {"beta": -25, "omega": 1, "radius": 3},
    "Wide: cycles damped": {"beta": -25, "omega": 0.01, "radius": 30},
    "Slow: cycles return": {"beta": -25, "omega": 0.001, "radius": 30},
    "Positive: large cycles": {"beta": 25, "omega": 0.01, "radius": 30},
}
OPENING_PRESET = "Slow and local"
PAPER, OWN = "Van Giel et al.", "Your model"


class Session:
    """A run that can be advanced, changed and restarted.

    Every change to the running model is an event in its `description`, so `toml` always repeats
    what is on show. A value that no event can set restarts the run.

    Attributes:
        models: The names of the models to choose from.
        title: The name of the one that runs.
        engine: The engine that it runs on.
        refused: For each control with a bad value, its text and the message.
        fault: What stopped the run, if the rule has failed.
    """

    model: Engine
    _setup: Setup  # what a reset starts from

    def __init__(self, setup: Setup | None, seed: int | None, engine: str | None) -> None:
        self._setups = {PAPER: Setup.of(None, Rules(), PRESETS[OPENING_PRESET])}
        self._setups |= {name: gallery.example(name)[0] for name in gallery.NAMES}
        self.title = PAPER
        if setup:
            known = {(each.community, each.rules): name for name, each in self._setups.items()}
            self.title = known.get((setup.community, setup.rules), OWN)
            self._setups[self.title] = setup
        self.models = sorted(self._setups, key=lambda name: name != OWN)
        self.refused: dict[str, tuple[str, str]] = {}
        self._wanted_engine, self._pace = engine, 0
        self._start(self._setups[self.title], seed)

    @property
    def values(self) -> dict[str, Any]:
        """The value in force of each control, the community's under their longest names."""
        model = self.model
        own = {"seed": model.seed, "steps_per_frame": self.steps_per_frame}
        return model.community.parameters | model.rule_parameters | own

    @property
    def steps_per_frame(self) -> int:
        """The number that was entered, or else one that keeps the frames coming."""
        return self._pace or self._usual_pace

    @property
    def past_events(self) -> list[Event]:
        """The events up to the present step, planned or made by hand."""
        return [event for event in self.model.description.events if event.step <= self.model.tick]

    def enter(self, name: str, entry: Any) -> None:
        """Take a control's new value, or its text. A bad one changes nothing but `refused`."""
        before = self.values.get(name)
        value = entry if isinstance(before, str) or not isinstance(entry, str) else _number(entry)
        with self._refusing(name, entry):
            if name == "steps_per_frame":
                self._pace = check_whole("steps", value, 1, MOST_STEPS_PER_FRAME)
            elif value == before:
                return
            elif name == "seed":
                self._start(self._setup, value)
            else:
                self._set({name: value})

    def preset(self, label: str) -> str | None:
        """Return the preset that the modification with this `label` matches, if any."""
        now = self.values.items()
        return next((name for name in PRESETS if _of_part(name, label).items() <= now), None)

    def use_preset(self, name: str, label: str) -> None:
        """Put the modification with this `label` in one of the paper's regimes."""
        self.refused.clear()
        values, now = _of_part(name, label), self.values
        with self._refusing("preset", name):
            if changes := {key: values[key] for key in values if values[key] != now[key]}:
                self._set(changes)

    def remove(self, species: str, percent: str) -> None:
        """Remove a share of a species' agents, chosen at random."""
        with self._refusing("remove", percent):
            share = check_number("the percentage", _number(percent), 0, 100) / 100
            self._intervene(remove={species: share})

    def add(self, species: str, count: str) -> None:
        """Put agents of a species in random cells that have room."""
        with self._refusing("add", count):
            community = self.model.community
            places = int(open_cells(community).sum()) * (
                community.capacity or community.most_agents
            )
            if community.shares_cells:
                places = min(places, community.most_agents)
            if not (most := places - sum(self.model.abundances.values())):
                state = "has room" if community.shares_cells else "is empty"
                raise InputError(f"no cell {state}; remove some agents first")
            self._intervene(add={species: check_whole("the number", _number(count), 1, most)})

    def choose_model(self, name: str) -> None:
        """Start another of the `models`, with the same seed."""
        self.refused.clear()
        with self._refusing("model", name):
            self._start(self._setups[name], self.model.seed)
            self.title, self._pace = name, 0

    def reset(self) -> None:
        """Go back to step 0, with the values that were entered and no event made by hand."""
        self.refused.clear()
        with self._refusing("model", self.title):
            self._start(self._setup, self.model.seed)

    def advance(self) -> None:
        """Run the steps of one frame."""
        if self.fault is None:
            with self._watching():
                self._record(*self.model.record(self.steps_per_frame))

    def csv(self) -> str:
        """Return the steps that are kept, as ``abm-hoi run --out`` writes them."""
        return files.csv_text(self.series.reset_index(allow_duplicates=True))

    def toml(self) -> str:
        """Return the file from which ``abm-hoi run`` makes the steps that are kept, from step 1."""
        model, steps = self.model, self.series.index
        burn_in = max(int(steps[0]) - 1, 0)
        table = {"steps": max(int(steps[-1]) - burn_in, 1), "burn_in": burn_in}
        table |= model.first_parameters | model.description.to_dict()
        command = ["abm-hoi", "run", "run.toml"]
        if not (rules := model.rules).is_papers:
            command += ["--organism" if rules.is_one_class else "--rules", _address(rules)]
        comment = f"# Repeat with: {shlex.join(command)} --out series.csv"
        return f"{comment}\n{tomli_w.dumps({'seed': model.seed, 'model': table})}"

    def _set(self, changes: dict[str, Any]) -> None:
        model, setup = self.model, self._setup.with_parameters(**changes)
        # A run that has failed starts again, since the new value may be meant to mend it.
        has_begun = not self.fault and (model.tick or model.description != self._setup.community)
        if has_begun and all(name in setup.parameters or can_change(name) for name in changes):
            self._intervene(set=changes)
            self._setup = setup
        else:
            self._start(setup, model.seed)

    def _intervene(self, **actions: Mapping[str, Any]) -> None:
        if self.fault is not None:
            raise InputError("the run has stopped; press Reset")
        self.model.intervene(**actions)

    def _start(self, setup: Setup, seed: Any) -> None:
        self.engine, self.model = on_either_engine(
            self._wanted_engine, lambda name: (name, new_model(name, setup, seed))
        )
        self._setup = setup
        self.fault: str | None = None
        counts, means = [*self.model.abundances.values()], [*self.model.layer_means.values()]
        turns = sum(counts) + len(setup.community.trails) * setup.community.cells / 2
        # The paper's rates are slow. Living ground is usually written to change in every step.
        most = 0 if setup.rules.patch else _TURNS_PER_FRAME[self.engine]
        self._usual_pace = next((steps for steps in _PACES if steps * turns < most), 1)
        self._counts, self._means = np.empty((0, len(counts)), np.int32), np.empty((0, len(means)))
        self._record(np.array([counts], int), np.array([means]))

    def _record(self, counts: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        model = self.model
        rows = min(KEPT_STEPS, KEPT_VALUES // max(counts.shape[1] + means.shape[1], 1))
        self._counts = np.concatenate([self._counts, counts], dtype=np.int32)[-rows:]
        self._means = np.concatenate([self._means, means])[-rows:]
        steps = pd.RangeIndex(model.tick + 1 - len(self._counts), model.tick + 1, name="step")
        self.series = pd.DataFrame(self._counts, steps, [*model.community.names], copy=False)
        if names := model.rules.series:
            self.series = self.series.join(pd.DataFrame(self._means, steps, names, copy=False))

    @contextmanager
    def _refusing(self, control: str, entry: Any) -> Iterator[None]:
        """Keep the message of a bad value. Any other error is the rule's, and stops the run."""
        self.refused.pop(control, None)
        description = self.model.description
        with self._watching():
            try:
                yield
            except InputError as error:
                if self.model.description is not description:  # the event was under way
                    raise
                self.refused[control] = str(entry), str(error)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            logging.getLogger("abm_hoi").exception("The run has stopped.")
            notes = getattr(error, "__notes__", ())
            self.fault = "\n".join([f"{type(error).__name__}: {error}", *notes])


def _of_part(preset: str, label: str) -> dict[str, Any]:
    return {f"{name}.{label}": value for name, value in PRESETS[preset].items()}


def _address(rules: Rules) -> str:
    """Return what ``--rules`` takes to find them: a class, or a variable that holds them."""
    if rules.is_one_class:
        return f"{_module_address(rules.agents.__module__)}:{rules.name}"
    if found := variables.holding(rules, (cls.__module__ for cls in rules.all_classes)):
        module, name = found
        return f"{_module_address(module)}:{name}"
    return "YOUR_FILE.py:YOUR_RULES"


def _module_address(name: str) -> str:
    module = sys.modules.get(name)
    path = getattr(module, "__file__", None)
    if getattr(module, "__package__", None):
        return name
    if path is None or name == "__main__":
        return "YOUR_FILE.py"
    return Path(path).name if Path(path).parent == Path.cwd() else path


def _number(text: str) -> Any:
    """Return the number that `text` spells, or else `text`, for the checks to refuse."""
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    return text
