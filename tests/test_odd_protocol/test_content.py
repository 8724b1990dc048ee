"""What a document says is true of its model, and its page is safe to open."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
from strategies import AWKWARD_NAMES

from abm_hoi import Community, Competition, Modification, Species, field
from abm_hoi.study import Study
from odd_protocol import describe


def ring(names, **habitat):
    return Community(
        species=[Species(name, initial=11) for name in names],
        competitions=[Competition(names[i - 1], name) for i, name in enumerate(names)],
        modifications=[Modification(names[2], (names[0], names[1]), beta=2)],
        **habitat,
    )


def test_the_papers_model_has_the_papers_numbers():
    text = describe().to_markdown()
    for fact in (
        "200 × 200 = 40,000 cells",
        "600 agents, 200 of each species",
        "A beats B, B beats C, and C beats A",
        "A kills B with chance 0.291",  # tanh 0.3
        "*P* = 0.38",  # tanh 0.4
        "from 10,001 to 40,000",
        "8 directions",
        "At β = 0 its value stays 1",
    ):
        assert fact in text


def test_a_well_mixed_five_species_community_has_nothing_of_the_papers():
    names = ["oak", "ash", "elm", "fir", "yew"]
    community = ring(names, width=30, height=20, well_mixed=True, torus=False)
    text = describe(community, steps=70, burn_in=5).to_markdown().partition("## References")[0]
    assert "5 species (oak, ash, elm, fir and yew) in a well-mixed community" in text
    assert "55 agents" in text
    assert "(5 pairs here) always swap" in text
    assert not re.findall(r"Moore|neighbour|is a torus|\b[BC]\b|\b200\b|three|0,000", text)


def test_the_sign_of_alpha_decides_who_wins_and_whether_there_is_a_cycle():
    text = describe(**{"alpha.A.B": -0.3}).to_markdown()
    assert "B kills A with chance 0.291" in text
    assert "form no cycle" in text


def test_one_species_has_no_field_and_no_rivals():
    text = describe(Community(species=[Species("moss")])).to_markdown()
    assert "only within their own species" in text
    assert not re.findall(r"[Mm]odifier value|emsp; \([2-5]\)", text)


def test_a_value_that_the_study_varies_is_not_stated_as_fixed():
    document = describe(Study(sweep={"beta": [-5, 5], "alpha.B.C": [0.1, 0.2]}))
    text = document.to_markdown()
    assert "with β varied by the study, ω = 1 and *R* = 3.\n" in text
    assert "B kills C with chance tanh(α)" in text
    assert "A kills B with chance 0.291" in text
    assert "no effect" not in document.to_html()


def test_a_held_value_is_named_only_beside_its_own_parameter():
    study = Study(model={"initial.A": 7}, sweep={"initial": [1, 2], "reproduction": [0.1]})
    text = describe(study).to_markdown()
    assert "varies initial, and so replaces the values given here for it, except" in text
    assert "varies reproduction, and so replaces the values given here for it.\n" in text


def test_a_sweep_over_a_rule_states_both_rules():
    text = describe(Study(sweep={"well_mixed": [False, True]})).to_markdown()
    assert "With `well_mixed` false, the agent picks one of the 8" in text
    assert "With `well_mixed` true" in text


@pytest.mark.parametrize(("beta", "radius"), [(-25, 3), (-0.5, 1), (-25, 30), (-3, 8)])
def test_the_stated_count_is_the_first_that_reverses_the_winner(beta, radius):
    text = describe(beta=beta, radius=radius).to_markdown()
    fewest = int(re.search(r"where (\d+) or more agents", text)[1])
    part = Modification("C", ("A", "B"), beta=beta, radius=radius)
    for count in (fewest - 1, fewest):
        m, agents = np.ones((3, 3)), np.ones((count, 2), np.int32)
        window = field.window(part, Community(width=3, height=3, species=[Species("A", initial=0)]))
        field.relax(m, agents, *window, part.strength, 1.0, True, np.zeros((4, 3), np.int32))
        assert (m[1, 1] < 0) == (count == fewest)


@pytest.mark.parametrize("model", [None, ring("uvwxy", well_mixed=True, torus=False), Study()])
def test_every_marked_choice_is_listed(model):
    text = describe(model).to_markdown()
    marked = set(re.findall(r"\[our choice: (.+?)\]", text.lower()))
    listed = re.findall(r"(?m)^\| (.+?) \|", text.lower().partition("## our choices")[2])
    assert len(marked) >= 6
    assert marked <= set(listed)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append((self.tags[-1][0] if self.tags else "", data))


def test_the_page_draws_the_model_and_keeps_text_as_text():
    purpose = (
        "<script>alert(1)</script>\n\n<b onclick=x>hi</b> ![map](map.png) [go](javascript:x)"
        "<!-- private -->"
    )
    page = Page(describe(ring(AWKWARD_NAMES), purpose=purpose).to_html())
    tags = [tag for tag, _ in page.tags]
    assert tags.count("svg") == 2
    assert not {"script", "b", "img", "link"} & set(tags)
    assert all(given["href"].startswith("#") for tag, given in page.tags if tag == "a")
    kinds = [given["class"] for tag, given in page.tags if tag == "line"]
    assert kinds == ["beats"] * len(AWKWARD_NAMES) + ["modifies"]
    for name in AWKWARD_NAMES:
        assert ("td", name) in page.texts
        assert ("text", name) in page.texts
    shown = "".join(text for _, text in page.texts)
    assert "<script>alert(1)</script>" in shown
    assert "private" not in shown
    assert "never runs" not in shown
