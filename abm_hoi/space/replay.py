"""A run's earlier states. A `Run` keeps only its last, so it is made again from its seed."""

from collections.abc import Iterator

import numpy as np

from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_whole
from abm_hoi.simulation import Run, as_run, new_model, setup_of


def snapshots(run: Run, every: int = 100) -> Iterator[Run]:
    """Make a run again, and give it as it stood at regular steps after the burn-in.

    Args:
        run: What `simulate` returned.
        every: The steps from one state to the next.

    Returns:
        The run up to each of those steps. They are made one at a time, and so can be used once.

    Raises:
        InputError: If `every` exceeds the run's steps, or its seed does not give the run again.
    """
    if not isinstance(run, Run):
        raise InputError(f"snapshots needs what simulate returns, not {run!r:.60}")
    every = check_whole("every", every, 1, run.steps)
    means = run.layer_means.to_numpy(float)

    def so_far(model: Engine) -> Run:
        done = model.tick - run.burn_in
        return as_run(model, run.abundances[:done], run.burn_in, means[:done])

    return map(so_far, replay(run, every))


def replay(run: Run, every: int) -> Iterator[Engine]:
    """Yield one model again and again, each time `every` steps further through the run."""
    model = new_model(run.engine, setup_of(run), run.seed)
    model.skip(run.burn_in)
    series = run.series.to_numpy(float)
    for end in range(every, run.steps + 1, every):
        again = np.hstack(model.record(every))
        if not np.allclose(again, series[end - every : end], 1e-12, 0, equal_nan=True):
            raise InputError(
                f"seed {run.seed} does not give this run again, so its earlier states are unknown. "
                "It may come from a model class of your own, or its rule may draw other numbers "
                "than those of self.random and self.rng"
            )
        yield model
