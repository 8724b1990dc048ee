import pandas as pd
import pytest


def test_mean_field(cli, tmp_path):
    result = cli("ode", "mean-field", "--beta", -25, "--json").json
    assert result["equilibrium"] == pytest.approx({"A": 361.92, "B": 271.14, "C": 100.96}, abs=0.01)
    assert result["stable"] and result["period"] == pytest.approx(1737, abs=2)
    file = tmp_path / "two.toml"
    file.write_text('[model]\nspecies = [{name = "A"}, {name = "B"}]\nsteps = 10\n')
    assert "no equilibrium" in cli("ode", "mean-field", file, "--out", tmp_path / "a.csv").out
    assert pd.read_csv(tmp_path / "a.csv").shape == (11, 3)
    assert cli("ode", "mean-field", file, "--json").json["equilibrium"] is None


def test_slow_modifier(cli):
    result = cli("ode", "slow-modifier", "--beta", -12, "--omega", 1, "--json").json
    assert (result["outcome"], result["survivors"], result["period"]) == (
        "one_survivor",
        ["B"],
        None,
    )
    assert result["final_state"] == pytest.approx([0, 1, 0, 1])
    flags = "--alpha 1,1,1 --hoi BAC --one-way --beta 3 --json"
    result = cli("ode", "slow-modifier", *flags.split()).json
    assert result["final_state"] == pytest.approx([0.4, 0.4, 1, 4])  # Eq. S6
    assert "limit_cycle, with period 9.3329" in cli("ode", "slow-modifier", "--beta", -7).out


def test_regime_map(cli):
    result = cli("ode", "regime-map", "--betas", "-3,-3,1", "--omegas", "0.1,10,3", "--json").json
    assert result["cells"] == {"stable_coexistence": 2, "limit_cycle": 1}


def test_replicator(cli):
    flags = "--species 5 --alpha 0.75 --perturb 1,2,0.1 --perturb 3,4,0.1 --json"
    result = cli("ode", "replicator", *flags.split()).json
    assert result["equilibrium"] == pytest.approx([5 / 27] * 4 + [7 / 27])
    assert "--perturb 1,2,0.1\n" in cli("ode", "replicator", "--target", "5,5,7").out


def test_it_replaces_only_its_own_files(cli, tmp_path):
    ours, theirs = tmp_path / "ours.png", tmp_path / "theirs.png"
    theirs.write_bytes(b"\x89PNG of a user")
    statuses = [
        cli("ode", "replicator", "--duration", 1, "--simplex", "--plot", path).status
        for path in (ours, ours, theirs)
    ]
    assert statuses == [0, 0, 2] and theirs.read_bytes() == b"\x89PNG of a user"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replicator --perturb 1,2", "I,J,B"),
        ("replicator --perturb 1,2,0.3", "from 0 to 1"),
        ("replicator --species 4 --target 1,1,1,1", "no perturbations"),
        ("slow-modifier --alpha two", "numbers separated by commas"),
        ("slow-modifier --hoi ABB", "its own interaction"),
        ("slow-modifier --initial 1,-1,1", "initial abundance"),
        ("regime-map --omegas 0,1,5", "--omegas"),
        ("mean-field --beta 5 --omega 0.1 --form averaged", "omega = 1"),
        ("mean-field --plot figure.bmp", ".png"),
    ],
)
def test_mistakes(cli, arguments, message):
    result = cli("ode", *arguments.split())
    assert (result.status, result.out) == (2, "") and message in result.err


def test_the_mean_field_of_a_rule_or_its_refusal(cli):
    found = cli("ode", "mean-field", "--example", "contact-process", "--set", "spread=4", "--json")
    assert found.json["equilibrium"]["A"] == pytest.approx(7500)  # 1 − 1/λ of the cells
    assert "wide windows" in cli("ode", "mean-field", "--beta", -25).out
    refused = cli("ode", "mean-field", "--example", "evolving-dislike")
    assert refused.status == 2 and "evolving_dislike.py, line" in refused.err
