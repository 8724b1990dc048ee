"""A model goes into a document, and the same model comes out."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from strategies import AWKWARD_NAMES, communities

import odd_protocol
from abm_hoi import Community, Competition, InputError, Species
from abm_hoi.study import Sobol, Study

MARKDOWN_NAMES = [
    " x ",
    "1. y",
    "# z",
    "a\\",
    "a\\|b",
    "`c`",
    "<!--",
    "-->",
    "&amp;",
    "none",
    "{{x}}",
]
NAMES = st.text(st.characters(exclude_categories=["C", "Z"]) | st.sampled_from(" |\\*_`<&[#-."))
STRENGTHS = st.floats(-1e6, 1e6)


@pytest.fixture(scope="module")
def round_trip(tmp_path_factory):
    path = tmp_path_factory.mktemp("odd") / "ODD.md"

    def there_and_back(document):
        text = document.to_markdown()
        path.write_text(text, encoding="utf-8")
        again = odd_protocol.read(path)
        assert again == document
        assert again.disagreements == ()
        assert again.to_markdown() == text
        return again

    return there_and_back


@settings(max_examples=50)
@given(
    community=communities(names=(*AWKWARD_NAMES, *MARKDOWN_NAMES)),
    steps=st.integers(1, 10**6),
    burn_in=st.integers(0, 10**9),
    seed=st.none() | st.integers(0, 2**128 - 1),
)
def test_random_communities_come_back_unchanged(round_trip, community, steps, burn_in, seed):
    again = round_trip(odd_protocol.describe(community, steps=steps, burn_in=burn_in, seed=seed))
    assert again.community == community
    assert (again.steps, again.burn_in, again.seed, again.study) == (steps, burn_in, seed, None)


@settings(max_examples=30)
@given(
    name=NAMES.filter(lambda n: n.strip() and n not in ("B", "C")), alpha=STRENGTHS, beta=STRENGTHS
)
@example(name="A", alpha=0.1 + 0.2, beta=-5e-324)
def test_any_name_and_any_float_come_back_exactly(round_trip, name, alpha, beta):
    community = Community(
        species=[Species(name), Species("B"), Species("C")],
        competitions=[Competition(name, "B", alpha=alpha)],
        modifications=[{"modifier": "C", "pair": [name, "B"], "beta": beta}],
    )
    assert round_trip(odd_protocol.describe(community)).community == community


def test_a_community_too_large_to_list_comes_back(round_trip):
    names = [f"s{i}" for i in range(40)]
    community = Community(
        species=[Species(name, initial=i) for i, name in enumerate(names)],
        competitions=[Competition(names[i - 1], names[i]) for i in range(40)],
        modifications=[{"modifier": name, "pair": names[:2]} for name in names[2:]],
    )
    assert round_trip(odd_protocol.describe(community)).community == community


STUDIES = {
    "sweep": Study(
        name="Radius | <speed>",
        replicates=3,
        seed=7,
        top_up=9,
        model={"omega": 0.01, "steps": 50},
        sweep={"radius": [30, 3], "beta.C.A.B": [-25, 0.5, 2.0], "well_mixed": [True, False]},
    ),
    "sobol": Study(
        sobol=Sobol(
            {"beta": [-25, 0], "omega": [0.001, 1], "radius": [1, 100]},
            samples=4,
            second_order=True,
            log=["radius", "omega"],
            integer=["beta"],
        )
    ),
    "replicates alone": Study(name="", replicates=4),
    "a long name outranks the sweep": Study(
        model={"initial": {"A": 7}, "alpha.B.C": 0.1}, sweep={"initial": [10, 20]}
    ),
    "valid only with the sweep": Study(model={"width": 9, "height": 9}, sweep={"initial": [5, 9]}),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_study_comes_back_with_the_same_runs(round_trip, study):
    again = round_trip(odd_protocol.describe(study)).study
    assert repr(list(again.points())) == repr(list(study.points()))
    assert again.communities() == study.communities()
    for field in ("name", "replicates", "seed", "top_up"):
        assert getattr(again, field) == getattr(study, field)
    assert again.model["steps"] == study.model.get("steps", 30_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "model.toml"}, "must be a Community"),
        ({"model": Study(sweep={"betta": [1]})}, "did you mean 'beta'"),
        ({"steps": 0}, "steps must be"),
        ({"seed": -1}, "seed must be"),
        ({"purpose": 3}, "purpose must be text"),
        ({"purpose": "```\nnever closed"}, "hides or repeats"),
    ],
)
def test_what_would_not_run_is_not_described(arguments, message):
    with pytest.raises(InputError, match=message):
        odd_protocol.describe(**arguments).to_markdown()
