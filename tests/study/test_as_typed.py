"""Designs as people write them: over words, over few whole numbers, and in a spreadsheet."""

import math

import mesa
import pandas as pd
import pytest

import odd_protocol
from abm_hoi import Community, InputError, Rules
from abm_hoi.reference.mean_field import compare_sweep
from abm_hoi.study import Latin, Morris, Study, estimate_study, run_study
from abm_hoi.study.drivers import driver_of


class Line(mesa.Model):
    def __init__(self, litter=1, Food=0.0, label="", seed=None):
        super().__init__()
        reporters = {"size": lambda _: 10.0 * litter + Food, "log": lambda _: math.log(litter)}
        self.datacollector = mesa.DataCollector(reporters)

    def step(self):
        self.datacollector.collect(self)


@pytest.mark.parametrize(
    ("high", "levels", "log"), [(3, 4, False), (2, 6, False), (10, 4, False), (2, 6, True)]
)
def test_a_lines_effects_are_equal_on_few_whole_numbers(high, levels, log):
    ranges = {"litter": [1, high], "Food": [0.0, 1.0]}
    design = Morris(
        ranges, trajectories=10, levels=levels, integer=["litter"], log=["litter"] * log
    )
    results = run_study(Study(model={"steps": 2}, morris=design), model=Line, workers=1)
    table = results.morris().table.set_index(["output", "parameter"])
    litter = table.loc["mean_log" if log else "mean_size", "litter"]
    assert litter["mu"] == pytest.approx(math.log(high) if log else 10 * (high - 1))
    assert litter["sigma"] == pytest.approx(0, abs=1e-9)
    assert (litter["trajectories_dropped"] > 0) == log  # only there can a move go from 1 to 1
    assert table.loc[("mean_size", "Food"), "mu"] == pytest.approx(1)


def test_a_design_past_a_limit_is_refused_before_it_is_drawn(monkeypatch):
    monkeypatch.setattr(Morris, "cube", None)
    monkeypatch.setattr(Latin, "cube", None)
    with pytest.raises(InputError, match=r"trajectories must be .* to 100,000"):
        estimate_study(Study(morris=Morris({"beta": [-25, 0]}, trajectories=2_000_000)))
    with pytest.raises(InputError, match="points × parameters"):
        next(Study(latin=Latin({f"x{k}": [0, 1] for k in range(99)}, samples=9_000_000)).points())
    with pytest.raises(InputError, match="25,000,000,000,000 runs"):
        Study(sweep={"beta": range(5_000_000), "radius": range(5_000_000)})


def points(tmp_path, text, model=None):
    (tmp_path / "points.csv").write_text(text)
    driver = driver_of(Study(model={"steps": 2}, points=tmp_path / "points.csv"), model, Rules())
    driver.check()
    return [point.parameters for point in driver.points()]


@pytest.mark.parametrize("remarks", [("control", "strong"), ("", "see 2019"), ("", "")])
def test_a_points_file_may_have_any_case_and_remarks(tmp_path, remarks):
    text = "BETA,Initial.a,Notes\n0,5,{}\n-25,5,{}\n".format(*remarks)
    with pytest.warns(UserWarning, match="left out the column 'Notes'"):
        assert points(tmp_path, text) == [{"beta": b, "initial.A": 5} for b in (0, -25)]
        document = odd_protocol.describe(Study(points=tmp_path / "points.csv"))
    assert document.study.varied == ("beta", "initial.A")


def test_a_points_file_takes_a_models_own_names(tmp_path):
    assert points(tmp_path, "food,label\n1,x\n", Line) == [{"Food": 1, "label": "x"}]
    with pytest.raises(InputError, match="row 3 of the points has no value of label"):
        points(tmp_path, "food,label\n1,x\n2,\n", Line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta,betta\n0,1\n", "unknown key 'betta'"),
        ("beta,neighborhood\n0,moore\n", "did you mean 'neighbourhood'"),
        ("beta,Beta\n0,1\n", "both set beta"),
        ("beta,Schedule\n0,random\n1,\n", "no value of Schedule"),
    ],
)
def test_a_slip_in_a_points_file_is_not_taken_for_a_remark(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        points(tmp_path, text)


@pytest.mark.parametrize("numbers", [{}, {"alpha": [0.2, 0.3]}])
def test_the_mean_field_is_drawn_over_a_sweep_of_words(numbers):
    study = Study(sweep={"neighbourhood": ["moore", "von-neumann"], **numbers})
    runs = pd.DataFrame([point.parameters for point in study.points()])
    runs = runs.assign(extinct=False, mean_A=190.0, mean_B=190.0, mean_C=190.0)
    figure = compare_sweep(Community(), runs).plot()
    labels = figure.legends[0].get_texts() if numbers else figure.axes[0].get_xticklabels()
    assert any("von-neumann" in label.get_text() for label in labels)


def test_a_report_goes_to_the_studys_own_folder_unless_told(tmp_path):
    study = Study(model={"steps": 20, "burn_in": 0, "width": 30, "height": 30, "initial": 20})
    run_study(study, tmp_path, workers=1, report=False).write_report(workers=1)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").lower().startswith("<!doctype")
    with pytest.raises(InputError, match="needs a path"):
        run_study(study, None, workers=1).write_report()
