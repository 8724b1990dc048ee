"""Small versions of the gallery's results. `verification/gallery.py` has the full ones."""

import ast
import inspect
from pathlib import Path

import pytest
from both_engines import assert_engines_agree

import abm_hoi
from abm_hoi import gallery, simulate


def run(name, side, **changes):
    community = gallery.setup(name)["community"]
    sizes = {"width": side, "height": side}
    sizes |= {
        f"initial.{s.name}": s.initial * side**2 // community.cells for s in community.species
    }
    return simulate(**gallery.setup(name, **changes), **sizes, seed=1, engine="compiled")


@pytest.mark.parametrize("name", gallery.NAMES)
def test_a_model_is_public_code_with_a_page_and_gives_mesas_run(name):
    setup = gallery.setup(name)
    rules = gallery.example(name)[0].rules
    for node in ast.walk(ast.parse(inspect.getsource(inspect.getmodule(rules.all_classes[-1])))):
        if isinstance(node, ast.ImportFrom) and node.module not in ("typing", "enum"):
            assert node.module == "abm_hoi"
            assert {each.name for each in node.names} <= set(abm_hoi.__all__)
    assert (Path(__file__).parents[1] / "docs" / "gallery" / f"{name}.md").exists()
    few = {"initial": 30} if setup["community"].species else {}
    small = setup["community"].with_parameters(width=24, height=20, **few)
    assert len(assert_engines_agree(rules, small)) or not few


def test_the_contact_process_has_a_threshold():
    assert run("contact-process", 50, spread=1.4, steps=2000).extinct
    assert not run("contact-process", 50, spread=1.9, steps=2000).extinct


def test_mobility_ends_coexistence():
    assert not run("reichenbach", 50, mobility=3e-5, steps=1500).extinct
    assert run("reichenbach", 30, mobility=5e-3, steps=10_000).extinct


def test_a_slower_invader_is_commoner():
    fast, slow = (
        run("frean-abraham", 80, burn_in=500, steps=1000, **{"alpha.A.B": alpha}).means["A"]
        for alpha in (0.4, 0.15)
    )
    assert slow > fast


def test_global_dispersal_loses_a_strain():
    assert run("kerr", 100, well_mixed=True, steps=600).extinct
    assert not run("kerr", 100, steps=600).extinct


def test_degradation_keeps_diversity():
    assert not run("kelsic", 100, steps=200).extinct
    assert run("kelsic", 100, steps=200, degrades=False).extinct


def test_plants_need_facilitation():
    covers = [run("kefi", 40, steps=300, facilitation=f).layer_means.iloc[-1] for f in (0, 0.9)]
    assert [each["soil.VEGETATED"] for each in covers] == [0, pytest.approx(0.54, abs=0.1)]


def test_a_third_of_the_players_cooperate():
    share = run("nowak-may", 100, burn_in=100, steps=100).means["cooperates"]
    assert share == pytest.approx(0.318, abs=0.02)


def test_fear_alone_protects_the_grass():
    calm, afraid = (run("fear", 40, steps=300, kills=0, fear=f).means["grass"] for f in (0, 5))
    assert afraid > 1.5 * calm


def test_run_takes_an_example_and_its_parameters(cli):
    arguments = "run", "--example", "contact-process", "--steps", 100, "--seed", 1, "--json"
    assert cli(*arguments, "--set", "spread=0").json["extinct"]
    assert not cli(*arguments).json["extinct"]
    mistake = cli(*arguments, "--set", "sprad=1")
    assert (mistake.status, "spread" in mistake.err) == (2, True)


def test_an_animal_that_an_event_adds_has_the_energy_of_a_meal():
    for engine in (abm_hoi.HOIModel, abm_hoi.CompiledHOIModel):
        model = engine(**gallery.example("wolves-and-sheep")[0].arguments, initial=0, seed=1)
        model.advance(1)
        model.intervene(add={"sheep": 1, "wolf": 1})
        assert sorted(model.census()["energy"]) == [5, 13]
