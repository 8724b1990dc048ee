"""Classes, layers and shared cells in commands, studies and reports."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from living_worlds import PASTURE, PASTURE_TOML, SOIL, SOIL_TOML, Cover, Ground, Sheep, Wolf
from matplotlib.text import Text

from abm_hoi import Community, HOIModel, InputError, Layer, Organism, Parameter, Rules, usage
from abm_hoi.figures.document import Picture
from abm_hoi.study import Latin, Study, fingerprint, open_study, outputs, run_study
from abm_hoi.study.calibration.protocol import Protocol
from abm_hoi.study.drivers import driver_of
from abm_hoi.study.report import dynamics, methods
from abm_hoi.study.report.responses import Responses


def mean_water(decay, steps=24):
    """The mean of (1 − decay)ᵗ over the steps."""
    return np.mean((1 - decay) ** np.arange(1, steps + 1))


def study_of(text, **more):
    return Study.from_dict(tomllib.loads(text) | more)


def test_run_takes_rates_capacity_and_maps_from_the_file_and_from_set(cli, tmp_path):
    (file := tmp_path / "pasture.toml").write_text(PASTURE_TOML)
    (ages := tmp_path / "ages.csv").write_text("100,100,100,100,100,100\n" * 4)
    command = "run", file, "--rules", "living_worlds:PASTURE", "--engine", "mesa", "--json"
    means = cli(*command, "--out", tmp_path / "run.csv").json["means"]
    assert means["water"] == pytest.approx(mean_water(0.25))
    assert (means["cover.TREE"], means["age"]) == (0.5, 12.5)
    assert list(pd.read_csv(tmp_path / "run.csv"))[:4] == ["step", "sheep", "wolf", "water"]
    means = cli(*command, "--set", "decay.water=0.1", "--set", f"layers.age={ages}").json["means"]
    assert means["water"] == pytest.approx(mean_water(0.1))
    assert (means["cover.TREE"], means["age"]) == (0.5, 112.5)
    assert "do not fit" in cli(*command, "--set", "capacity=1").err
    assert "decay.water" in cli(*command, "--set", "decay.watter=0").err


def test_a_rules_error_is_one_message_with_its_step_and_line(cli, tmp_path):
    (file := tmp_path / "soil.toml").write_text(SOIL_TOML)
    done = cli("run", file, "--rules", "living_worlds:FAULTY", "--engine", "mesa")
    assert done.status == 2
    assert re.search(r"(?s)ZeroDivisionError.*step 3 of Faulty.*self.level = 1 //", done.err)
    assert "Rules(...)" in cli("run", file, "--rules", "living_worlds:Ground").err
    assert "give one" in cli("run", "--rules", "a:b", "--organism", "a:c").err


def test_a_study_has_layers_as_series_and_a_report_without_the_papers_parameters(tmp_path):
    study = study_of(PASTURE_TOML, sweep={"skill": [0.0, 1e-12]})
    results = run_study(study, tmp_path, rules=PASTURE, outputs=[outputs.shannon], workers=1)
    assert results.runs["mean_water"].tolist() == pytest.approx([mean_water(0.25)] * 2)
    shares = np.array([40, 3]) / 43
    assert results.runs["shannon"].tolist() == pytest.approx([-shares @ np.log(shares)] * 2)
    assert list(results.persistence().lost_first) == ["sheep", "wolf"]
    report = (tmp_path / "report.html").read_text()
    assert "cannot follow the patches of Ground" in report
    assert not re.search("reproduction|self_competition|well.mixed", report)

    table = methods.describe(open_study(tmp_path))[0].frame.set_index("Community")["Parameters"]
    assert table["Species wolf (class Wolf)"] == "initial 3"
    assert table["Stages"] == "sheep.step, then wolf.step, then patch.step"
    assert "decay.water 0.25" in table["Rule"]
    reordered = Rules(PASTURE.agents, Ground, PASTURE.stages[::-1])
    with pytest.raises(InputError, match=r"has changed.*the stages"):
        run_study(study, tmp_path, rules=reordered, workers=1)


def test_a_study_of_patches_alone_varies_rates_and_maps_and_has_no_extinctions():
    maps = [[{"x": [0, 2], "value": 20}], [{"value": 20}]]
    sweep = {"decay": {"water": [0.1, 0.2]}, "layers": {"cover": maps}}
    results = run_study(study_of(SOIL_TOML, sweep=sweep), model=HOIModel, rules=SOIL, workers=1)
    runs = results.runs
    assert runs["mean_water"].tolist() == pytest.approx([*map(mean_water, runs["decay.water"])])
    assert runs["mean_cover.GRASS"].tolist() == [0.5, 1, 0.5, 1]
    assert "extinct" not in runs
    assert results.rerun(1).layers["cover"][5, 3] is Cover.GRASS

    seen = Protocol(("age", "water"), np.zeros((3, 2), bool), 1, 1e-12, {}, ("water",))
    kept = run_study(study_of(SOIL_TOML, keep_every=1), model=HOIModel, rules=SOIL, workers=1)
    observed = seen.observe(kept, [0], np.array([1e-12]), np.random.default_rng(0))
    assert observed[0].T.tolist() == [[0, 0, 0], [0.5, 0.25, 0.125]]  # detection spares a layer


def test_a_report_draws_no_layer_that_never_changes():
    study = study_of(SOIL_TOML, sweep={"decay.water": [0.1, 0.2]}, keep_every=1)
    results = run_study(study, rules=SOIL, workers=1)

    def drawn(blocks):
        figure = next(block.figure for block in blocks if isinstance(block, Picture))
        return " ".join(text.get_text() for text in figure.findobj(Text))

    # Age rises alike in every run, water differs between them, and the others stand still.
    means = Responses(results).means()
    assert "not drawn: cover.BARE (1), cover.GRASS (0), cover.TREE (0), age (12.5)" in str(means)
    assert "water" in drawn(means) and "cover" not in drawn(means)
    for blocks in (dynamics.over_time(results), dynamics.one_run(results, results.rerun(0))):
        assert "age" in drawn(blocks) and not re.search("cover|grazed", drawn(blocks))


def test_a_design_varies_the_capacity():
    driver = driver_of(study_of(PASTURE_TOML, sweep={"capacity": [2, "unlimited"]}), None, PASTURE)
    driver.check()
    assert [driver.setup(p.parameters).community.capacity for p in driver.points()] == [2, None]


def test_a_rules_own_capacity_need_not_be_whole():
    class Crowded(Organism):
        capacity = Parameter(2.5)

    driver = driver_of(
        Study(latin=Latin({"capacity": [0.5, 1.5]}, samples=4)), None, Rules(Crowded)
    )
    setups = [driver.setup(point.parameters) for point in driver.points()]
    assert len({each.parameters["capacity"] for each in setups}) == 4
    assert {each.community.capacity for each in setups} == {1}


def test_a_fingerprint_names_the_part_of_the_rules_that_changed():
    def changes(agents=PASTURE.agents, **members):
        was, now = (
            fingerprint.of(Rules(classes, type("Soil", (Ground,), own), PASTURE.stages))
            for classes, own in ((PASTURE.agents, {"mud": Layer(0.0)}), (agents, members))
        )
        return fingerprint.changes(was, now)

    assert changes(mud=Layer(0.0, "Reworded")) == []
    assert changes({"wolf": Wolf, "sheep": Sheep}, mud=Layer(0.0)) == []
    assert changes({"wolf": Sheep, "sheep": Wolf}, mud=Layer(0.0)) == ["the choice of classes"]
    for other in (Layer(0), Layer(1.0), Layer(0.0, decay=0.1), Layer(0.0, diffusion=0.1)):
        assert changes(mud=other) == ["Soil.mud"]
    assert {"Sheep.step", "Wolf.step", "Ground.step"} <= fingerprint.of(PASTURE).keys()


def test_only_what_the_rules_can_read_is_in_use():
    class Breeder(Organism):
        def step(self):
            self.reproduce_or_move(self.pick_neighbouring_cell())

    assert usage.unread(Rules()) == set()
    assert usage.unread(Rules(Breeder)) == {"self_competition", "competitions", "modifications"}
    in_use = usage.in_use(Community(), usage.unread(Rules(Sheep)))
    assert {name.partition(".")[0] for name in in_use} == {
        *("width", "height", "torus", "neighbourhood", "schedule", "capacity"),
        *("initial", "mortality"),
    }
