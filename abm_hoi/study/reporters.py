"""Step any Mesa model, and turn what its DataCollectors hold into series."""

from collections.abc import Callable
from typing import Any

import mesa
import numpy as np
import pandas as pd

from abm_hoi._support import mesa_versions
from abm_hoi.errors import InputError


class Recorder:
    """Steps a `model`, and notes at which step each of its collections was made."""

    def __init__(self, model: mesa.Model) -> None:
        self.model, self.steps = model, 0
        self._step = mesa_versions.stepper(model)
        self._errors: dict[str, str] = {}
        self._collected: dict[mesa.DataCollector, list[int]] = {}
        self._find_collectors()

    def advance(self, steps: int, stop: Callable[[], bool] = bool) -> None:
        """Make `steps` steps, or fewer if the model stops `running` or `stop` says so."""
        for _ in range(steps):
            if not self.model.running or stop():
                return
            self._step()
            self.steps += 1
            if not self._collected:  # a model may make its collector in its first step
                self._find_collectors()
            self._note_collections()

    def series(self, burn_in: int) -> tuple[pd.DataFrame, list[str]]:
        """Return the numeric model reporters after `burn_in` steps, and what was left out."""
        name = type(self.model).__name__
        if not self._collected:
            raise InputError(f"{name} has no DataCollector with model reporters")
        steps = next((each for each in self._collected.values() if each), [])
        kept = np.array(steps, int) > burn_in
        columns: dict[str, Any] = {}
        notes = [f"reporter {key} raised {error}"[:300] for key, error in self._errors.items()]
        for collector, own_steps in self._collected.items():
            for reporter, values in collector.model_vars.items():
                if str(reporter) in columns:
                    notes.append(f"a second reporter named {reporter} is left out")
                elif own_steps != steps or len(values) != len(steps):
                    notes.append(f"reporter {reporter} is collected at other steps, and left out")
                elif (numbers := as_numbers(values[len(values) - kept.sum() :])) is None:
                    notes.append(f"reporter {reporter} is not a number, and is left out")
                else:
                    columns[str(reporter)] = numbers
        if not columns or (not steps and self.model.running):
            raise InputError(f"{name} collects no numeric model reporter")
        series = pd.DataFrame(columns, pd.Index(np.array(steps, int)[kept], name="step"))
        return series, notes + not_finite(series)

    def _find_collectors(self) -> None:
        for value in (getattr(self.model, "datacollector", None), *vars(self.model).values()):
            is_new = isinstance(value, mesa.DataCollector) and value not in self._collected
            if is_new and value.model_vars:  # type: ignore[union-attr]
                self._collected[value] = []
                mesa_versions.guard_reporters(value, self._errors)
        self._note_collections()

    def _note_collections(self) -> None:
        for collector, steps in self._collected.items():
            steps += [self.steps] * (len(next(iter(collector.model_vars.values()))) - len(steps))


def not_finite(series: pd.DataFrame) -> list[str]:
    """Return a note on each series that has no statistics because of an odd value."""
    odd = series.columns[~np.isfinite(series.to_numpy()).all(axis=0)]
    return [
        f"reporter {name} is not always a finite number, so it has no statistics" for name in odd
    ]


def as_numbers(values: list[Any]) -> Any:
    """Return floats, with NaN for None, or None if a value is no number."""
    for value in {type(value): value for value in values}.values():
        is_number = hasattr(value, "__float__") and not isinstance(value, str | complex)
        if value is not None and not (is_number and np.ndim(value) == 0):
            return None
    try:
        return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        return None
