"""The mean field of a running model, solved a stretch at a time as the model goes on."""

import re
from dataclasses import replace
from weakref import WeakKeyDictionary

import pandas as pd

from abm_hoi.engine import Engine
from abm_hoi.errors import InputError
from abm_hoi.parts import Event
from abm_hoi.reference.mean_field import MeanField
from abm_hoi.reference.mean_field.refusals import Unfollowable
from abm_hoi.setups import Setup
from abm_hoi.viz.page.series import SHOWN_STEPS, shown_steps

MOST_STEPS_AT_ONCE = 400_000
_AHEAD = 500  # steps: the solver starts slowly, so it should not start in every frame


class MeanFieldLines:
    """A model's mean field, events included, and what must be said of it.

    It keeps no reference to the model. A new event is at a step not before the last one seen, so
    only the last stretch ever has to be solved again.
    """

    def __init__(self) -> None:
        self._abundances: pd.DataFrame | None = None
        self._fields = pd.DataFrame()  # over the last stretch
        self._events: tuple[Event, ...] = ()
        self._caveats: dict[int, str | None] = {}  # by the step from which each holds
        self._absence = ""

    def abundances(self, model: Engine) -> pd.DataFrame | None:
        """Return the steps on show, up to the model's, unless there is no mean field."""
        self._catch_up(model)
        if self._abundances is None:
            return None
        return self._abundances.loc[shown_steps(model.tick)[0] : model.tick]

    def note(self, model: Engine) -> str:
        """Say what the lines are, and why they are absent or outside their range if they are."""
        self._catch_up(model)
        if self._absence:
            return self._absence
        first = max(step for step in self._caveats if step <= shown_steps(model.tick)[0])
        caveats = (text for step, text in self._caveats.items() if first <= step <= model.tick)
        if caveat := next(reversed([*filter(None, caveats)]), None):
            return f"The dashed mean field is outside its range. {caveat}"
        return "Dashed: the mean field, the same rule without space or chance."

    def _catch_up(self, model: Engine) -> None:
        if self._absence:
            return
        events = tuple(model.description.events)
        if self._abundances is not None and events != self._events:
            known = zip(events, (*self._events, None), strict=False)
            step = next(new.step for new, old in known if new != old)
            self._abundances = self._abundances.loc[:step]
            self._caveats = {k: text for k, text in self._caveats.items() if k < max(step, 1)}
        self._events = events
        try:
            while self._abundances is None or self._abundances.index[-1] < model.tick:
                self._solve(model)
        except InputError as error:
            reason = error.reason if isinstance(error, Unfollowable) else str(error)
            reason = re.sub("^the mean field ", "it ", reason)
            self._abundances, self._absence = None, f"No mean field is drawn: {reason}."
            if isinstance(error, Unfollowable) and error.can_mix and not model.community.well_mixed:
                self._absence += " With well_mixed, the agents themselves run without space."

    def _solve(self, model: Engine) -> None:
        """Add a stretch, which ends at the next event if not before."""
        before = self._abundances
        start = 0 if before is None else int(before.index[-1])
        if model.tick - start > MOST_STEPS_AT_ONCE:
            raise InputError(f"it would have to make up more than {MOST_STEPS_AT_ONCE:,} steps")
        later = (event.step for event in self._events if event.step > start)
        end = min(max(model.tick, start + _AHEAD), start + SHOWN_STEPS, *later)
        setup = Setup(replace(model.description, events=()), model.rules, model.first_parameters)
        for event in self._events:
            if event.step < start:
                setup = setup.after(event)
        now = [replace(event, step=0) for event in self._events if event.step == start]
        field = MeanField(**setup.arguments, events=now)
        fields = pd.Series() if before is None else self._fields.loc[start]
        if before is not None:
            field = field.starting_from(before.iloc[-1], fields)
        if now or not start:
            self._caveats[start] = field.caveat
        path = field.trajectory(end - start)
        steps = pd.RangeIndex(start, end + 1, name="step")
        resting = fields.drop(path.modifiers.columns, errors="ignore")
        self._fields = path.modifiers.set_axis(steps).assign(**resting.to_dict())
        new = path.abundances.set_axis(steps)
        kept = [] if before is None else [before.iloc[-SHOWN_STEPS - 1 : -1]]
        self._abundances = pd.concat([*kept, new])


_OF_MODEL: WeakKeyDictionary[Engine, MeanFieldLines] = WeakKeyDictionary()


def mean_field_lines(model: Engine) -> MeanFieldLines:
    """Return the mean field that all panels of a model share."""
    return _OF_MODEL.setdefault(model, MeanFieldLines())
