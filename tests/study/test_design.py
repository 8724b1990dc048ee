import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import communities

from abm_hoi import InputError
from abm_hoi.study import Sobol, Study, run_study

values = st.lists(st.floats(-25, 25), min_size=1, max_size=4, unique=True)


@given(communities(), values, st.booleans(), st.text(max_size=8))
def test_toml_round_trip(community, alphas, sobol, name):
    design = (
        {"sobol": Sobol({"alpha.A.B": [0.1, 2]}, log=["alpha.A.B"])}
        if sobol
        else {"sweep": {"alpha": alphas}}
    )
    study = Study(name=name, model=community, replicates=2, top_up=9, **design)
    assert Study.from_dict(tomllib.loads(study.to_toml())) == study
    assert study.community == community


def seeds(study):
    return {tuple(sorted(p.parameters.items())): study.run_seed(p.key, 0) for p in study.points()}


def test_a_seed_depends_on_the_values_and_not_on_their_position_or_spelling():
    small = seeds(Study(sweep={"beta": [5], "radius": [3]}))
    large = seeds(Study(sweep={"radius": np.array([30.0, 3.0]), "beta": range(0, 10, 5)}))
    assert small.items() <= large.items()
    assert len(set(large.values())) == 4
    assert small != seeds(Study(seed=1, sweep={"beta": [5], "radius": [3]}))


def test_integer_and_log_ranges():
    design = Sobol({"radius": [1, 4], "omega": [1e-4, 1]}, samples=256, log=["omega"])
    points = list(Study(sobol=design).points())
    base = [point.parameters for point in points[:: design.block]]
    assert np.bincount([p["radius"] for p in base]).tolist() == [0, 64, 64, 64, 64]
    decades = np.histogram([p["omega"] for p in base], [1e-4, 1e-3, 1e-2, 0.1, 1])[0]
    assert decades.tolist() == [64, 64, 64, 64]
    assert len({point.key for point in points}) == len(points)


def test_more_samples_keep_the_first_points_even_for_seed_zero():
    few, many = (
        list(Study(seed=0, sobol=Sobol({"beta": [0, 1]}, samples=n)).points()) for n in (4, 8)
    )
    assert many[: len(few)] == few


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"replicate": 3}, "did you mean 'replicates'"),
        ({"replicates": 0}, "replicates"),
        ({"replicates": 5, "top_up": 4}, "top_up"),
        ({"replicates": 10**6, "sweep": {"beta": list(range(99))}}, "the limit"),
        ({"model": {"stepz": 5}}, "stepz"),
        ({"model": {"steps": 10**12}}, "steps"),
        ({"model": {"class": "os:system"}}, "unknown key 'class'"),
        ({"sweep": {"beta": 5}}, "must be a list"),
        ({"sweep": {"beta": []}}, "no values"),
        ({"sweep": {"beta": [1, 1.0]}}, "twice"),
        ({"sweep": {"beta": [float("nan")]}}, "nan"),
        ({"sweep": {"bta": [1]}}, "did you mean 'beta'"),
        ({"sweep": {"omega": [0.5, 2]}}, "omega"),
        ({"sweep": {"width": [200, 5], "initial": [1, 400]}}, "do not fit"),
        ({"sweep": {"seed": [1, 2]}}, "cannot be varied"),
        ({"sweep": {"steps": [1, 2.5]}}, "steps must be a whole number"),
        ({"sweep": {"steps": ["a", 2]}}, "steps must be a whole number"),
        ({"keep_every": 50, "model": {"steps": 20}}, "keeps nothing"),
        ({"sweep": {f"p{i}": list(range(10)) for i in range(5000)}}, "varied parameters"),
        ({"sweep": {f"p{i}": list(range(10)) for i in range(900)}}, "over 10¹⁵ runs"),
        ({"morris": {"ranges": {"beta": [0, 1]}, "levels": 5}}, "even"),
        ({"morris": {"ranges": {"beta": [0, 1]}, "samples": 5}}, r"key in \[morris\]"),
        ({"latin": {"ranges": {"beta": [0, 1]}}, "points": [{"beta": 1}]}, "not both"),
        ({"points": [{"beta": 1}, {"omega": 1}]}, "row 1 of the points has no value of omega"),
        ({"points": [{"beta": 1}, {"beta": 1.0}]}, "rows 1 and 2"),
        ({"points": [{"omega": 1}, {"omega": 2}]}, "omega"),
        ({"points": []}, "a row for each point"),
        ({"sweep": {"point": [1, 2]}}, "a column of the results"),
        ({"sweep": {"beta": [1]}, "sobol": {"ranges": {"omega": [0, 1]}}}, "not both"),
        ({"sobol": {"samples": 8}}, "sobol.ranges"),
        ({"sobol": {"ranges": {"beta": [0, -25]}}}, "low < high"),
        ({"sobol": {"ranges": {"omega": [0, 2]}}}, "omega"),
        ({"sobol": {"ranges": {"radius": [1, 2.5]}}}, "whole number"),
        ({"sobol": {"ranges": {"omega": [0, 1]}, "log": ["omega"]}}, "above zero"),
    ],
)
def test_bad_studies_are_refused_before_anything_is_written(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        run_study(Study.from_dict(table), tmp_path / "out")
    assert not (tmp_path / "out").exists()
