"""Whether the runs in a store are those that a study and its code would make."""

from collections.abc import Mapping

from abm_hoi.errors import InputError
from abm_hoi.study import fingerprint, values
from abm_hoi.study.drivers import Driver
from abm_hoi.study.fingerprint import Fingerprint
from abm_hoi.study.measures import STANDARD, Output
from abm_hoi.study.plan import Study
from abm_hoi.study.store import Store

MODEL = ""  # among fingerprints, the model's and the rule's; the others have an output's name


def check_same_study(store: Store, driver: Driver) -> None:
    """Refuse a study whose runs would not be those that the store holds."""
    if (stored := store.study) is None:
        return
    was, now = (
        {"the model": model, "seed": study.seed, "the design": _family(study)}
        | study.design.identity
        for study, model in ((stored, store.get("model")), (driver.study, driver.name))
    )
    if was == now:
        now = driver.fixed(driver.first)
        try:
            was = driver.with_study(stored).fixed(driver.first)
        except InputError:
            was = {}
    for name in was | now:
        if (name in was, values.key(was.get(name))) != (name in now, values.key(now.get(name))):
            there, here = (values.as_data(each.get(name, "not set")) for each in (was, now))
            raise InputError(
                f"{store.folder} holds a different study ({stored.name!r}): {name} is "
                f"{there!s:.80} there and {here!s:.80} here. Choose another folder"
            )


def fingerprints(driver: Driver, outputs: Mapping[str, Output]) -> dict[str, Fingerprint]:
    """Return the fingerprint of the model with its rule, and of each of the user's outputs."""
    own = {name: fingerprint.of(outputs[name]) for name in outputs if name not in STANDARD}
    return {MODEL: fingerprint.of(*driver.code), **own}


def check_same_code(
    store: Store, now: Mapping[str, Fingerprint], *, accept: bool
) -> tuple[list[str], list[str]]:
    """Return what changed in the model, and the outputs that changed; unless `accept`, refuse."""
    was = store.get("code", {}) if store.has_runs else {}
    changed = {part: fingerprint.changes(was[part], now[part]) for part in now if part in was}
    changed = {part: names for part, names in changed.items() if names}
    if changed and not accept:
        places = [
            f"{', '.join(names[:10])} (in {'the model' if part == MODEL else f'output {part}'})"
            for part, names in changed.items()
        ]
        effect = (
            "keep the old runs and add new ones to them"
            if MODEL in changed
            else "measure every run again"
        )
        raise InputError(
            f"the code has changed since the runs in {store.folder} were made: "
            f"{'; '.join(places)}. Choose another folder; or, to {effect}, pass "
            "--accept-changes (in Python, accept_changes=True)"
        )
    return changed.pop(MODEL, []), list(changed)


def _family(study: Study) -> str:
    """Return the design's key. A sweep and a table of points share their runs."""
    return "sweep or points" if study.design.key in ("sweep", "points") else study.design.key
