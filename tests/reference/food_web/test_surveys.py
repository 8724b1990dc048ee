import numpy as np
import pandas as pd
import pytest

from abm_hoi import InputError
from abm_hoi.reference import food_web

SMALL = {"species": 12, "connectance": 0.4, "seed": 1}


def test_a_row_depends_neither_on_the_others_nor_on_the_workers():
    whole = food_web.survey(frequencies=[0, 1, 2], webs=3, workers=1, **SMALL).to_frame()
    part = food_web.survey(structures="nearby", frequencies=2, webs=2, workers=2, **SMALL)
    expected = whole.query("structure == 'nearby' and frequency == 2 and web < 2")
    pd.testing.assert_frame_equal(part.to_frame(), expected.reset_index(drop=True))
    bare = whole.query("frequency == 0").drop(columns="structure")
    assert len(bare.drop_duplicates()) == 3


def test_the_papers_webs_give_the_published_and_corrected_values():
    found = food_web.survey(
        structures="mutual_interference", frequencies=[0, 30], webs=25, seed=1, workers=1
    )
    bare, dense = found.summary().to_dict("records")
    for cell, name, expected in [
        (bare, "correlation", -0.461),
        (bare, "leading_eigenvalue", 1.847),
        (bare, "feasibility", 0.1426),
        (dense, "non_trophic_connectance", 0.312),
        (dense, "leading_eigenvalue", 35.3),
        (dense, "feasibility", 0.1715),
    ]:
        assert cell[name] == pytest.approx(expected, abs=4 * cell[f"{name}_se"]), name


def test_your_own_web_keeps_its_strengths_unless_you_name_others():
    web = food_web.niche_web(**SMALL)
    arguments = {"structures": "far", "frequencies": 0, "webs": 3, "workers": 1}
    own = food_web.survey(web, **arguments).to_frame()["leading_eigenvalue"]
    assert list(own) == pytest.approx([np.linalg.eigvals(web.trophic).real.max()] * 3)
    assert food_web.survey(web, strengths="text", **arguments).table["correlation"].nunique() == 3


def test_running_out_of_places_is_reported():
    with pytest.warns(UserWarning, match="far runs out of places from frequency 50"):
        food_web.survey(structures="far", frequencies=[1, 50, 60], webs=2, workers=1, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"webs": 0}, "webs must be"),
        ({"webs": 10**6}, "webs must be"),
        ({"frequencies": -1}, "frequency must be"),
        ({"frequencies": range(10**12)}, "limit of 1,000"),
        ({"frequencies": [[1]]}, "flat list"),
        ({"species": 501}, "from 3 to 500"),
        ({"strengths": "txt"}, "did you mean 'text'"),
        ({"web": "web.csv"}, "read_web"),
        ({"web": food_web.read_web(np.eye(3, k=1)), "species": 5}, "has its own"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        food_web.survey(**arguments)
