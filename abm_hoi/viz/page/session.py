"""One tab's model and its recent past, and what the controls do to them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi._support import files
from abm_hoi.community import Community
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.parts import Modification
from abm_hoi.simulation import ENGINES

KEPT_STEPS = 100_000
KEPT_VALUES = 12_500_000  # steps × species: 50,000 steps of the largest community
MOST_STEPS_PER_FRAME = 10_000
_STEPS_PER_FRAME = {"compiled": 100, "mesa": 20}

# The regimes of Van Giel et al., Figs. 3, 5 and 6.
PRESETS: dict[str, dict[str, Any]] = {
    "No modification": {"beta": 0, "omega": 1, "radius": 3},
    "Trails that reverse": {"beta": -25, "omega": 0.01, "radius": 3},
    "Instant and local": {"beta": -25, "omega": 1, "radius": 3},
    "Wide: cycles damped": {"beta": -25, "omega": 0.01, "radius": 30},
    "Slow: cycles return": {"beta": -25, "omega": 0.001, "radius": 30},
    "Positive: large cycles": {"beta": 25, "omega": 0.01, "radius": 30},
}
OPENING_PRESET = "Trails that reverse"


class Session:
    """A run that can be advanced and restarted.

    A change of community or seed restarts it, so those two always reproduce what is on show.
    `chosen` is the position of the modification that the controls act on, and `refused` has,
    for each control with a bad value, its text and the message.
    """

    def __init__(self, community: Community | None, seed: int | None, engine: str) -> None:
        self._engine = ENGINES[check_choice("engine", engine, ENGINES)]
        self.steps_per_frame = _STEPS_PER_FRAME[engine]
        self.chosen = 0
        self.refused: dict[str, tuple[str, str]] = {}
        self._start(community or Community().with_parameters(**PRESETS[OPENING_PRESET]), seed)

    @property
    def modification(self) -> Modification | None:
        """The chosen modification, if the community has any."""
        modifications = self.model.community.modifications
        return modifications[self.chosen] if modifications else None

    @property
    def preset(self) -> str | None:
        """The preset that the chosen modification matches, if any."""
        m = self.modification
        return next((k for k, values in PRESETS.items() if m and replace(m, **values) == m), None)

    def value(self, name: str) -> float:
        """Return the value in force of a control."""
        owner = {"seed": self.model, "steps_per_frame": self}.get(name, self.modification)
        return getattr(owner, name)

    def enter(self, name: str, text: str) -> None:
        """Take what was typed in a control. A bad value changes nothing but `refused`."""
        self.refused.pop(name, None)
        value = _number(text)
        try:
            if name == "steps_per_frame":
                self.steps_per_frame = check_whole("steps", value, 1, MOST_STEPS_PER_FRAME)
            elif value == self.value(name):
                return
            elif name == "seed":
                self._start(self.model.community, value)
            else:
                self._modify({name: value})
        except InputError as error:
            self.refused[name] = text, str(error)

    def choose(self, position: int) -> None:
        """Turn the controls to another modification."""
        self.chosen = position
        self.refused.clear()

    def use_preset(self, name: str) -> None:
        """Restart in one of the paper's regimes."""
        self.refused.clear()
        self._modify(PRESETS[name])

    def reset(self) -> None:
        """Go back to step 0 of the same run."""
        self.refused.clear()
        self._start(self.model.community, self.model.seed)

    def advance(self) -> None:
        """Run the steps of one frame."""
        self._record(self.series.to_numpy(), self.model.advance(self.steps_per_frame))

    def csv(self) -> str:
        """Return the steps that are kept, as ``abm-hoi run --out`` writes them."""
        return files.csv_text(self.series.reset_index(allow_duplicates=True))

    def toml(self) -> str:
        """Return the community, with the seed in a comment."""
        return f"# Replay with --seed {self.model.seed}\n{self.model.community.to_toml()}"

    def _modify(self, values: dict[str, Any]) -> None:
        community = self.model.community
        modifications = list(community.modifications)
        modifications[self.chosen] = replace(modifications[self.chosen], **values)
        self._start(replace(community, modifications=modifications), self.model.seed)

    def _start(self, community: Community, seed: Any) -> None:
        self.model = self._engine(community, seed=seed)
        self._record(np.array([list(self.model.abundances.values())]))

    def _record(self, *blocks: Any) -> None:
        names, stop = list(self.model.community.names), self.model.tick + 1
        rows = min(KEPT_STEPS, KEPT_VALUES // len(names))
        counts = np.concatenate(blocks, dtype=np.int32)[-rows:]
        steps = pd.RangeIndex(stop - len(counts), stop, name="step")
        self.series = pd.DataFrame(counts, steps, names, copy=False)


def _number(text: str) -> Any:
    """Return the number that `text` spells, or else `text`, for the checks to refuse."""
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    return text
