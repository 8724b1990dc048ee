import random
import re

import mesa
import numpy as np
import pandas as pd
import pytest
from mesa.examples.advanced.wolf_sheep.model import WolfSheep
from mesa.examples.basic.boltzmann_wealth_model.model import BoltzmannWealth
from mesa.examples.basic.schelling.model import Schelling
from toy_models import Careless, HermitModel, Tide

from abm_hoi import Community, HOIModel, InputError
from abm_hoi.study import Study, open_study, run_study

pytestmark = pytest.mark.filterwarnings("ignore:reporter (word|ratio)")


def moods(*values):
    return Study(model={"steps": 30, "burn_in": 5}, sweep={"mood": values}, replicates=2)


def test_boltzmann_wealth_reaches_the_gini_of_a_geometric_distribution():
    study = Study(
        model={"steps": 150, "burn_in": 100, "width": 3, "height": 3},
        sweep={"n": [60, 120]},
        replicates=2,
    )
    results = run_study(study, model=BoltzmannWealth, workers=1)
    # With mean wealth 1, random exchange gives a Gini coefficient near 2/3.
    assert results.runs["mean_Gini"].between(0.55, 0.72).all()
    assert results.runs["vmeof_Gini"].between(0, 1).all()
    assert results.series(3)["Gini"].mean() == pytest.approx(results.runs["mean_Gini"][3])


def test_schelling_is_happier_when_tolerant(tmp_path):
    study = Study(
        model={"steps": 25, "width": 10, "height": 10},
        sweep={"homophily": [0.1, 0.9]},
        replicates=3,
    )
    results = run_study(study, tmp_path, model=Schelling, workers=1)
    tolerant, fussy = results.summary()["mean_pct_happy"]
    assert tolerant > fussy + 20
    report = (tmp_path / "report.html").read_text()
    assert "stopped early" in report
    assert "Constant or too short in every run: population, minority_pct." in report


def test_scheduled_events_happen():
    # Grass grows back only by an event, which Mesa 3.3 leaves to a simulator.
    starving = {"initial_sheep": 1, "sheep_gain_from_food": 0.01, "initial_wolves": 1}
    meadow = {"width": 10, "height": 10, "grass_regrowth_time": 8}
    study = Study(model={"steps": 5, "burn_in": 15} | starving | meadow)
    assert run_study(study, model=WolfSheep, workers=1).runs["mean_Grass"].item() == 100


def test_a_model_that_never_collects_is_told_so():
    class Forgetful(mesa.Model):
        def __init__(self):
            super().__init__()
            self.datacollector = mesa.DataCollector({"steps": "steps"})

    failures = run_study(Study(model={"steps": 3}), model=Forgetful, workers=1).failures
    assert "collects no numeric model reporter" in failures["error"].item()


def test_the_report_looks_for_cycles_in_the_first_series_that_varies(tmp_path):
    results = run_study(Study(model={"steps": 400}, replicates=3), tmp_path, model=Tide, workers=1)
    report = (tmp_path / "report.html").read_text()
    period = re.search(r"cycle in level .* 3 \(100%\) .* median period of ([\d.]+) ", report)
    assert float(period[1]) == pytest.approx(25, rel=0.02)
    levels = results.red_noise_levels().iloc[0]
    assert np.isnan(levels["red_noise_depth"])
    assert (
        levels["red_noise_level"] < levels["red_noise_p95_level"] < results.runs["vmeof_level"][0]
    )


def test_a_subclass_of_the_model_has_its_own_arguments_and_the_communitys():
    model = Community(species=Community().species).to_dict()
    model |= {"width": 15, "height": 15, "initial": 20, "steps": 40, "burn_in": 5}
    study = Study(model=model, sweep={"temper": [0, 1], "alpha.A.B": [0.5]}, replicates=2)
    runs = run_study(study, model=HermitModel, workers=1).runs
    assert (runs["mean_B"][:2] >= 20).all() and (runs["mean_B"][2:] < 20).all()
    plain = Study(model=model, sweep={"beta": [-5]})
    on_mesa, compiled = (run_study(plain, model=m, workers=1).runs for m in (HOIModel, None))
    pd.testing.assert_frame_equal(on_mesa, compiled)


def test_every_generator_is_seeded_and_the_callers_are_restored():
    state = random.getstate()
    first, second = (run_study(moods("calm"), model=Careless, workers=1).runs for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert first[["mean_python", "mean_numpy", "mean_own"]].nunique().tolist() == [2, 2, 2]
    assert random.getstate() == state


def test_burn_in_early_stops_and_values_that_are_not_finite_numbers():
    runs = run_study(moods("calm", "wild", "tired"), model=Careless, workers=1).runs[::2]
    assert "mean_word" not in runs
    assert runs["mean_step"].tolist() == [np.mean(range(6, 36))] * 2 + [7]
    assert runs["recorded"].tolist() == [30, 30, 3]
    assert runs["mean_ratio"].isna().tolist() == [False, True, False]


def test_a_run_that_raises_is_recorded_and_tried_again(tmp_path, monkeypatch):
    results = run_study(moods("angry", "calm"), tmp_path, model=Careless, workers=1)
    assert results.runs["mood"].tolist() == ["calm"] * 2
    assert pd.read_csv(tmp_path / "failures.csv")["error"][0] == "RuntimeError: no <b>patience</b>"
    assert "no &lt;b&gt;patience" in (tmp_path / "report.html").read_text()
    monkeypatch.setenv("TOY_MODELS_FORGIVE", "1")
    again = run_study(moods("angry", "calm"), tmp_path, model=Careless, workers=1, report=False)
    assert (again.count, (tmp_path / "failures.csv").exists()) == (4, False)


def test_a_run_that_kills_its_worker_fails_alone():
    study = Study(model={"steps": 3}, sweep={"mood": ["calm", "fatal", "wild"]})
    results = run_study(study, model=Careless, workers=2)
    assert results.runs["mood"].tolist() == ["calm", "wild"]
    assert "worker process died" in results.failures["error"].item()


def test_a_reopened_study_imports_nothing(tmp_path):
    run_study(moods("calm"), tmp_path, model=Careless, workers=1, report=False)
    with pytest.raises(InputError, match="pass that class"):
        open_study(tmp_path).series(0)
    assert len(open_study(tmp_path, model=Careless).series(0)) == 30


@pytest.mark.parametrize(
    ("model", "study", "message"),
    [
        (Careless, Study(model={"steps": 3, "mod": "x"}), "did you mean 'mood'"),
        (Careless, Study(), "needs steps"),
        (HermitModel, Study(model={"tempre": 1}), "tempre"),
        (dict, Study(), "subclass of mesa.Model"),
    ],
)
def test_bad_arguments_are_refused(model, study, message):
    with pytest.raises(InputError, match=message):
        run_study(study, model=model)
