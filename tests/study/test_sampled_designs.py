from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from toy_models import Slopes

from abm_hoi import InputError
from abm_hoi.study import Latin, Morris, Points, Study, open_study, outputs, run_study

RANGES = dict.fromkeys("abcde", (0, 1))


def run(study, folder=None, **options):
    return run_study(study, folder, **{"model": Slopes, "workers": 1, "report": False} | options)


def effects(trajectories, folder=None, **fixed):
    study = Study(model={"steps": 1, **fixed}, morris=Morris(RANGES, trajectories=trajectories))
    table = run(study, folder).morris().table
    return table[table["output"] == "mean_y"].set_index("parameter")


def test_morris_finds_known_effects(tmp_path):
    table = effects(100, tmp_path)
    assert table.loc[["a", "b", "e"], "mu"].tolist() == pytest.approx([3, -2, 0])
    assert table.loc[["a", "b", "e"], "sigma"].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    # The effect of c is 4d, and d is even over 0, 1/3, 2/3 and 1.
    spread = 4 * np.std([0, 1 / 3, 2 / 3, 1])
    assert table.loc["c", "mu_star"] == pytest.approx(2, abs=4 * spread / 10)
    assert table.loc["c", "sigma"] == pytest.approx(spread, rel=0.2)
    assert (table["noise_floor"] == 0).all()
    columns = ["output", "parameter", "mu_star", "mu_star_conf", "sigma"]
    assert list(pd.read_csv(tmp_path / "morris.csv"))[:5] == columns


def test_the_floor_of_morris_is_the_effect_of_chance():
    # The mean size of the difference of two unit normals is 2/√π, and a move is 2/3 of a range.
    expected, table = 3 / np.sqrt(np.pi), effects(150, noise=1)
    assert table["noise_floor"].iloc[0] == pytest.approx(expected, rel=0.25)
    assert table.loc["e", "mu_star"] == pytest.approx(expected, rel=0.25)


def test_a_latin_hypercube_has_a_point_in_each_part_of_each_range():
    design = Latin(
        {"beta": [-20, 0], "omega": [1e-4, 1], "radius": [1, 20]}, samples=20, log=["omega"]
    )
    table = pd.DataFrame(point.parameters for point in Study(latin=design).points())
    for parts in (table["beta"] + 20, 5 * np.log10(table["omega"]) + 20, table["radius"] - 1):
        assert sorted(np.floor(parts)) == list(range(20))


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (Morris(RANGES, trajectories=2), Morris(RANGES, trajectories=3)),
        (Latin(RANGES, samples=5), Latin(RANGES, samples=6)),
        (Points([{"a": 1, "b": 2}]), Points([{"a": 0, "b": 1}, {"a": 1, "b": 2}])),
    ],
)
def test_each_design_is_written_resumed_and_read(tmp_path, small, large):
    first, second = (Study(model={"steps": 1, "noise": 1}, design=d) for d in (small, large))
    second.to_toml(tmp_path / "study.toml")
    before = run(first, tmp_path).runs
    run(Study.from_toml(tmp_path / "study.toml"), tmp_path)
    results = open_study(tmp_path)
    assert results.study == second
    pd.testing.assert_frame_equal(results.runs, run(second).runs)
    assert before["seed"].isin(results.runs["seed"]).all() != isinstance(small, Latin)
    with pytest.raises(InputError, match="different study"):
        run(replace(second, seed=9), tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        b"beta,radius,torus\n-2.5,3,true\n1,30,false\n",
        b"\xef\xbb\xbfbeta;radius;torus\r\n-2,5;3;TRUE\r\n1;30;FALSE\r\n;;\r\n",
    ],
)
def test_a_table_of_points_is_found_beside_its_study_file(tmp_path, content):
    (tmp_path / "points.csv").write_bytes(content)
    (tmp_path / "study.toml").write_text('points = "points.csv"')
    assert [point.parameters for point in Study.from_toml(tmp_path / "study.toml").points()] == [
        {"beta": -2.5, "radius": 3, "torus": True},
        {"beta": 1, "radius": 30, "torus": False},
    ]


def test_a_mistyped_number_among_the_points_is_refused(tmp_path):
    (tmp_path / "points.csv").write_text("a,b\n1.5,1\n#DIV/0!,2\n2,3\n")
    with pytest.raises(InputError, match="row 3: a is '#DIV/0!'"):
        Points(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\n" + "a." * 1500 + "a = 1", "nested too deeply"),
        ("[sweep]\n" + "".join(f"p{i} = [0, 1]\n" for i in range(5000)), "varied parameters"),
        ("points = [{a = 1}, {a = 1.0}]", "rows 1 and 2"),
        ("points = [{a = 1}, {b = 1}]", "no value of b"),
        ("[morris]\nlevels = 3\nranges = {a = [0, 1]}", "must be even"),
        ("sweep = {a = [1]}\nlatin = {ranges = {a = [0, 1]}}", "not both"),
    ],
    ids=range(6),
)
def test_a_bad_design_is_refused(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Study.from_toml(tmp_path / "study.toml")


def test_the_length_of_a_run_can_be_varied():
    small = {"width": 10, "height": 10, "initial": 9}
    study = Study(model=small, sweep={"steps": [4, 6], "burn_in": [0, 10]}, keep_every=1)
    steps = run(study, model=None).series().reset_index().groupby("run")["step"]
    assert steps.agg(["min", "max"]).to_numpy().tolist() == [[1, 4], [11, 14], [1, 6], [11, 16]]


def test_the_report_has_the_effects_the_outputs_and_the_series(tmp_path):
    design = Morris({"a": [0, 1], "e": [0, 1]}, trajectories=8)
    study = Study(model={"steps": 4}, morris=design, keep_every=2)
    results = run(study, tmp_path, outputs=[outputs.minimum], report=True)
    report = (tmp_path / "report.html").read_text()
    assert "a on mean_y, minimum_y." in report and "Over time" in report
    assert results.morris().plot().get_xlabel() == "μ*"
