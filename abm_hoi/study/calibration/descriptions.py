"""The studies behind a calibration: the one asked for, and its rival without a modification."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from abm_hoi._support import files
from abm_hoi.community import GROUPS, bare
from abm_hoi.errors import InputError, check_whole
from abm_hoi.parameter import declared
from abm_hoi.parts import Modification
from abm_hoi.study import Design, Latin, Study
from abm_hoi.study.drivers import Driver

RUNS, FEWEST_RUNS, _MOST_RUNS = 2000, 100, 100_000
_MOST_PARAMETERS = 20
_MOST_VALUES = 1_000_000_000  # runs × rows


def as_study(ranges: Any, runs: int | None, seed: int | None, **parts: Any) -> Study:
    """Return a Latin hypercube over `ranges`, with `parts`: ``fixed``, ``log`` and ``integer``."""
    if runs is not None:
        runs = check_whole("runs", runs, FEWEST_RUNS, _MOST_RUNS)
    if not isinstance(ranges, Study):
        design = Latin(ranges, samples=runs or RUNS, log=parts["log"], integer=parts["integer"])
        ranges = Study(name="Calibration", model=parts["fixed"], latin=design)
    elif given := [name for name, part in parts.items() if part]:
        raise InputError(f"{given[0]} is part of the Study; give it there")
    study, design = ranges, latin(ranges)
    if study.replicates > 1 or study.top_up:
        raise InputError("calibration takes one run at each point: no replicates, and no top_up")
    if "steps" in study.varied:
        raise InputError("steps cannot be calibrated: it follows from the data's length")
    check_whole("the number of ranges", len(study.varied), 1, _MOST_PARAMETERS)
    runs = check_whole("samples", runs or design.samples, FEWEST_RUNS, _MOST_RUNS)
    return redesigned(
        study, replace(design, samples=runs), seed=study.seed if seed is None else seed
    )


def latin(study: Study) -> Latin:
    """Return a study's design, which stands for what was believed before the data."""
    if not isinstance(study.design, Latin):
        raise InputError(
            "calibration needs a study with a Latin hypercube: in its file, [latin] with "
            "samples = 2000, and [latin.ranges] with such as beta = [-25, 0]"
        )
    return study.design


def for_data(study: Study, rows: int, every: int) -> Study:
    """Return the study, made to keep what the data need. Longer or finer series do as well."""
    check_whole("runs × rows", study.size * rows, 1, _MOST_VALUES)
    steps = check_whole("steps", study.model.get("steps", rows * every), 1)
    if steps < rows * every:
        raise InputError(
            f"{rows:,} rows, {every:,} steps apart, need {rows * every:,} steps, but steps is "
            f"{steps:,}; raise it, or leave it out"
        )
    if every % (keep_every := study.keep_every or every):
        raise InputError(f"every ({every:,}) must be a multiple of keep_every ({keep_every:,})")
    return replace(study, model={**study.model, "steps": steps}, keep_every=keep_every)


def with_and_without_modification(driver: Driver) -> tuple[Study, Study]:
    """Return a study and its twin without modifications, with the pairwise strengths free in both.

    A strength that has no range gets one from 0 to twice its value.
    """
    study, design = driver.study, latin(driver.study)
    if not driver.has_species:
        raise InputError("only a community has a modification to leave out; compare with a Study")
    community = study.community_at(driver.first, without=driver.declared)
    if not community.modifications:
        raise InputError("the community has no modification to leave out")
    if "beta" not in map(bare, study.varied) and not any(m.beta for m in community.modifications):
        raise InputError("beta is 0 and has no range, so there is no modification to leave out")
    ranges = dict(design.ranges)
    for each in community.competitions:
        name = f"alpha.{each.label}"
        if name not in ranges and "alpha" in ranges:
            raise InputError(
                f"each pairwise strength must be free: give a range to {name}, not alpha"
            )
        if name not in ranges and each.alpha:
            ranges[name] = sorted([0, 2 * each.alpha])

    # A trail has a speed and a reach too, so a bare name may still be in use.
    remaining = replace(community, modifications=[], events=[]).parameters
    in_use = {*remaining, *map(bare, remaining)}

    def pairwise(values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            k: values[k] for k in values if k in in_use or bare(k) not in declared(Modification)
        }

    left = pairwise(ranges)
    log, integer = (
        [name for name in each if name in left] for each in (design.log, design.integer)
    )
    whole = {key: study.model[key] for key in study.model if key in GROUPS}
    fixed = pairwise(files.flatten({k: v for k, v in study.model.items() if k not in whole}))
    return redesigned(study, replace(design, ranges=ranges)), redesigned(
        study,
        replace(design, ranges=left, log=log, integer=integer),
        name="Pairwise only",
        model=fixed | whole | {"modifications": []},
    )


def redesigned(study: Study, design: Design, **changes: Any) -> Study:
    """Return a study with another design, and any other `changes`."""
    changes["design"] = design
    return replace(study, **changes)
