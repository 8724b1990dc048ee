import math
from dataclasses import replace

import mesa
import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu
from toy_models import Ishigami

import mcssa
from abm_hoi import CompiledHOIModel, HOIModel, InputError, simulate
from abm_hoi.study import Sobol, Study, consistency, cycles, from_batch_run, run_study, sobol

RANGES = dict.fromkeys(["x1", "x2", "x3"], (-math.pi, math.pi))
# The Ishigami function's partial variances, for a = 7 and b = 0.1.
V1, V2, V13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225


def runs_of(study):
    """Return a study's table of runs, without outputs."""
    runs = pd.DataFrame(
        p.parameters | {"point": i, "replicate": r}
        for i, p in enumerate(study.points())
        for r in range(study.replicates)
    )
    return runs.assign(seed=runs.index)


def of_y(table):
    return table[table["output"] == "mean_y"]


@pytest.mark.parametrize(("noise", "replicates"), [(0, 1), (3, 2)])
def test_ishigami_indices_and_noise_floor(noise, replicates):
    study = Study(sobol=Sobol(RANGES, samples=1024, second_order=not noise), replicates=replicates)
    runs = runs_of(study)
    y = np.sin(runs["x1"]) * (1 + 0.1 * runs["x3"] ** 4) + 7 * np.sin(runs["x2"]) ** 2
    runs["mean_y"] = np.random.default_rng(0).normal(y, noise)
    indices = sobol.analyse(study, runs, ["mean_y"])
    table, chance = of_y(indices.table), noise**2 / replicates
    variance = V1 + V2 + V13 + chance
    for column, partial in (
        ("S1", [V1, V2, 0]),
        ("ST", np.add([V1 + V13, V2, V13], chance)),
        ("noise_floor", [chance] * 3),
    ):
        # Twice a 95% interval is four standard errors.
        assert (
            abs(table[column] - np.divide(partial, variance)) <= 2 * table[f"{column}_conf"]
        ).all()
        assert (table[f"{column}_conf"] < 0.12).all()
    if not noise:
        pairs = of_y(indices.pairs)
        assert (abs(pairs["S2"] - [0, V13 / variance, 0]) < 2 * pairs["S2_conf"]).all()


def test_pure_noise_puts_the_floor_near_one_in_every_repeat():
    model = {"steps": 1, "signal": 0, "noise": 1}
    study = Study(model=model, sobol=Sobol(RANGES, samples=256), replicates=3)
    results = run_study(study, model=Ishigami, workers=1)
    assert of_y(results.sobol().table)["noise_floor"].iloc[0] == pytest.approx(1, abs=0.25)
    repeats = of_y(results.sobol_repeats())
    assert repeats["ST"].nunique() == 9
    assert repeats["ST"].mean() == pytest.approx(1, abs=0.15)


def test_a_point_without_survivors_drops_its_block_but_counts_as_extinct():
    study = Study(sobol=Sobol({"beta": [0, 1], "omega": [0, 1]}, samples=128), replicates=2)
    runs = runs_of(study)
    # One replicate dies at high omega, and both at the very highest.
    runs["extinct"] = runs["omega"] > np.where(runs["replicate"], 0.5, 0.9)
    runs = runs.assign(mean_A=np.where(runs["extinct"], np.nan, runs["beta"]))
    table = sobol.analyse(study, runs, ["mean_A"]).table.set_index(["output", "parameter"])
    doomed = (runs["omega"] > 0.9).groupby(runs["point"] // study.sobol.block).any().sum()
    assert table["blocks_dropped"].tolist() == [doomed, doomed, 0, 0]
    assert table["ST"].tolist() == pytest.approx([1, 0, 0, 1], abs=0.1)


def test_a_measure_is_mann_whitneys_u_with_ties():
    one, other = np.random.default_rng(0).integers(0, 6, (2, 40))
    assert consistency.a_measure(one, other) == mannwhitneyu(one, other).statistic / 1600


def test_consistency_compares_the_first_group_with_the_others():
    same = np.tile(np.arange(50.0), 20)
    shifted = same + 10 * (np.arange(1000) >= 950)
    analysis = consistency.analyse(pd.DataFrame({"mean_same": same, "mean_shifted": shifted}))
    assert analysis.table.loc[50].tolist() == pytest.approx([0.5, 1 - 40**2 / 2 / 50**2])
    assert analysis.enough == {"mean_same": 50, "mean_shifted": None}
    assert analysis.plot().get_xlabel() == "runs per group"
    with pytest.raises(InputError, match="need 6,000 runs"):
        consistency.analyse(pd.DataFrame({"mean_A": same}), [300])


@pytest.mark.slow
def test_the_interpolated_red_noise_level_agrees_with_direct_surrogates():
    series = [
        mcssa.RedNoise(c).sample(3000, count=1, seed=1)[0] for c in (0.5, 0.97, 0.995, 0.9995)
    ]
    runs = pd.DataFrame(
        {"point": range(4), "ar1_A": [mcssa.fit_red_noise(s).coefficient for s in series]}
    )
    levels = cycles.red_noise_levels(runs, ("A",), 3000)
    for point in (1, 2):
        direct = mcssa.red_noise_level(series[point], surrogates=200, seed=1)
        error = direct.values.std() * math.sqrt(2 / 200)
        assert abs(levels["red_noise_A"][point] - direct.mean) < 4 * error


SMALL = {"width": 20, "height": 20, "initial": 30, "alpha": 0.05, "self_competition": 0.05}
BATCH = {"max_steps": 40, "data_collection_period": 1, "display_progress": False}


def seeded(seeds):
    """Mesa 3.5 takes the seeds as `rng`, and overwrites any among the parameters."""
    return ({"seed": seeds}, {}) if mesa.__version__ < "3.4" else ({}, {"rng": seeds})


@pytest.mark.parametrize("engine", [HOIModel, CompiledHOIModel])
def test_batch_run_gives_the_runs_of_simulate(engine):
    parameters, options = seeded([1, 2])
    rows = mesa.batch_run(engine, SMALL | {"beta": [-5, 5]} | parameters, **BATCH, **options)
    results = from_batch_run(rows, burn_in=10)
    assert results.runs[["beta", "replicate", "seed"]].to_numpy().tolist() == [
        [-5, 0, 1], [-5, 1, 2], [5, 0, 1], [5, 1, 2]
    ]  # fmt: skip
    run = simulate(**SMALL, beta=5, seed=2, burn_in=10, steps=results.steps)
    assert results.runs["mean_A"][3] == pytest.approx(run.means["A"])
    assert results.runs["vmeof_A"][3] == pytest.approx(mcssa.vmeof(run.abundances["A"]))
    np.testing.assert_array_equal(results.series(3), run.abundances)


def test_a_sobol_design_goes_through_batch_run(tmp_path):
    design = Sobol({"initial.A": [10, 150], "radius": [1, 2]}, samples=32)
    study = Study(model=SMALL, sobol=design)
    batch = {"community": study.communities()}
    results = from_batch_run(mesa.batch_run(CompiledHOIModel, batch, **BATCH), study)
    assert results.runs["point"].tolist() == list(range(study.point_count))
    count, radius = results.sobol().table["ST"][:2]
    assert count > 0.6 > 0.3 > radius
    results.write_report(tmp_path / "report.html", workers=1)
    assert "Sobol indices" in (tmp_path / "report.html").read_text()

    parameters, options = seeded([1])
    rows = mesa.batch_run(CompiledHOIModel, batch | parameters, **BATCH, **options)
    with pytest.warns(UserWarning, match="share seeds"):
        assert from_batch_run(rows, study).sobol().table["noise_floor"].isna().all()
    with pytest.raises(InputError, match="not in the study"):
        from_batch_run(rows, replace(study, seed=5))


def test_a_batch_of_last_steps_is_explained():
    rows = mesa.batch_run(CompiledHOIModel, SMALL, max_steps=5, display_progress=False)
    with pytest.raises(InputError, match="data_collection_period=1"):
        from_batch_run(rows)
