"""Documents of classes, layers, stages and shared cells."""

import re
import tomllib
from dataclasses import replace

import pytest
from living_worlds import PASTURE, PASTURE_TOML, SOIL, SOIL_TOML, Ground, Sheep

import odd_protocol
from abm_hoi import Community, InputError, Map, Rules, gallery, simulate
from abm_hoi.study import Study

PAPERS = "reproduction|self_competition|alpha|beta|omega|radius|well_mixed|Van Giel"


def prose(text):
    return text.partition("<!--")[0]


@pytest.mark.parametrize(("toml", "name"), [(PASTURE_TOML, "PASTURE"), (SOIL_TOML, "SOIL")])
def test_a_document_reruns_its_file_with_or_without_its_record(cli, tmp_path, toml, name):
    (file := tmp_path / "model.toml").write_text(toml)
    odd, flags = tmp_path / "ODD.md", ("--rules", f"living_worlds:{name}", "--engine", "mesa")
    assert cli("odd", file, *flags, "--seed", 3, "--out", odd).status == 0
    text, expected = odd.read_text(), cli("run", file, *flags, "--seed", 3, "--json").json
    assert not re.search(PAPERS, prose(text))
    assert cli("odd", odd, "--check").status == 0
    assert cli("odd", odd).out == text
    assert "Each patch: step" in odd_protocol.read(odd).to_html()
    for content in (text, prose(text)):
        odd.write_text(content)
        assert cli("run", odd, *flags, "--json").json == expected
        assert re.search(rf"--rules living_worlds:{name}", cli("run", odd).err)
    assert cli("odd", odd, *flags).out == text


def test_a_trait_that_the_constructor_sets_is_not_said_to_start_at_its_default():
    text = odd_protocol.describe(**gallery.setup("wolves-and-sheep")).to_markdown()
    assert "| Trait Wolf.energy | float, at first 13.0, unless its constructor changes it |" in text


def test_the_prose_states_the_world_and_an_edited_table_runs(tmp_path):
    model = tomllib.loads(PASTURE_TOML)["model"]
    community = Community.from_dict({k: model[k] for k in model if k != "decay"})
    text = odd_protocol.describe(community, rules=PASTURE, steps=2, burn_in=0).to_markdown()
    assert re.findall(r"\*\*Stage (\S+)\.\*\*", text) == list(PASTURE.stages)
    for claim in (
        "A cell holds any number of agents",
        "wolf follows Wolf",
        "| Agent | Trait Sheep.meals | int, at first 0 |",
        "BARE, GRASS and TREE, at first the value of its map, or BARE where that has none |",
        "| A whole number, at first 0 |",
        "- water: *D* = 0, and δ = 0.5.",
    ):
        assert claim in text
    assert "Wolf.meals" not in text
    assert "Trait grazed" not in text
    text = text.replace("water | 0.5 |", "water | 0.25 |").replace("| unlimited |", "| 9 |")
    (odd := tmp_path / "ODD.md").write_text(text)
    document = odd_protocol.read(odd)
    assert "decay.water was 0.5 and is now 0.25" in document.disagreements[0]
    run = simulate(**document.setup(rules=PASTURE), engine="mesa")
    assert (run.layer_means["water"].tolist(), run.community.capacity) == ([0.75, 0.5625], 9)
    with pytest.raises(InputError, match=r"has changed.*the stages"):
        document.setup(rules=Rules(PASTURE.agents, Ground))


def test_a_study_carries_the_maps_of_layers_that_it_varies(tmp_path):
    maps = [Map([[code] * 4] * 6, classes={1: "TREE", 2: "GRASS"}) for code in (1, 2)]
    sweep = {"layers.cover": maps, "diffusion.water": [0, 0.5]}
    document = odd_protocol.describe(
        Study.from_dict(tomllib.loads(SOIL_TOML) | {"sweep": sweep}), rules=SOIL
    )
    assert document.to_html().count('class="map"') == 2
    assert document.to_markdown().count("at first the value of its map") == 1
    for text in (document.to_markdown(), prose(document.to_markdown())):
        (odd := tmp_path / "ODD.md").write_text(text)
        assert odd_protocol.read(odd).study == document.study


def test_a_value_that_was_given_stays_although_the_rules_never_read_it(tmp_path):
    odd, shared = tmp_path / "ODD.md", Community(capacity=None)
    for community, kept in (
        (shared, set()),
        (shared.with_parameters(reproduction=0.5), {"reproduction"}),
        (shared.with_parameters(beta=-2), {"alpha", "beta", "omega", "radius"}),
        (replace(shared, modifications=[]), {"beta", "omega", "radius"}),
    ):
        odd_protocol.describe(community, organism=Sheep).write(odd)
        assert odd_protocol.read(odd).community == community
        assert set(re.findall(rf"\| ({PAPERS}) (?=\|)", odd.read_text())) == kept


def test_a_table_that_the_rules_read_cannot_be_left_out(tmp_path):
    text = odd_protocol.describe(rules=SOIL).to_markdown()
    (odd := tmp_path / "ODD.md").write_text(text.replace("# Parameters of the comp", "# Comp"))
    with pytest.raises(InputError, match="competitions' is missing"):
        odd_protocol.read(odd)
