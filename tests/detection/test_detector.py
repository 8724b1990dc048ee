import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from abm_hoi import InputError
from abm_hoi.detection import detect, detect_in_agents

DESIGN = pd.DataFrame(list(product([0, 1, 3, 8, 20], repeat=3)) * 2, columns=list("abc"))


def plants(beta=0.0, *, noise=0.1, tau=0.7, seed=0, focal="oat", counts=DESIGN):
    a, b, c = counts.to_numpy().T
    mean = 100 / (1 + 0.3 * a + 0.2 * b + 0.1 * c + beta * a * b) ** tau
    error = np.random.default_rng(seed).lognormal(0, noise, len(mean))
    return counts.assign(focal=focal, seeds=mean * error)


def quick(table, **options):
    return detect(table, **{"response": "seeds", "bootstraps": 0, "folds": 0, "seed": 1} | options)


def test_an_hoi_is_found_named_and_measured():
    table = plants(0.15)
    found = detect(table, response="seeds", bootstraps=100, seed=1)
    one = found.species["oat"]
    assert (one.hoi_detected, one.best_model) == (True, "hoi")
    [pair] = one.pairs.query("hoi_detected").itertuples()
    assert (pair.neighbour, pair.other, pair.plants) == ("a", "b", 160)
    assert pair.low < pair.estimate < pair.high
    assert pair.estimate == pytest.approx(0.15, rel=0.3)
    change = np.log(plants(0.15, noise=0)["seeds"] / plants(noise=0)["seeds"])
    assert pair.effect == pytest.approx(np.expm1(change[change < 0].mean()), abs=0.04)
    assert one.models["hoi"].rmse == pytest.approx(
        np.sqrt(np.mean((table["seeds"] - one.models["hoi"].fitted) ** 2))
    )
    assert one.models["hoi"].cv_rmse > one.models["hoi"].rmse
    assert "a and b harm it more" in str(found)


@pytest.mark.parametrize("tau", [0.2, 1, 3])
@pytest.mark.parametrize("multiplied", [False, True])
def test_exact_pairwise_data_have_no_hoi_and_predict_their_mixtures(tau, multiplied):
    table = plants(noise=0, tau=tau)
    if multiplied:
        table["seeds"] = 100 / (1 + DESIGN * [0.3, 0.2, 0.1]).prod(axis=1) ** tau
    one = quick(table).species["oat"]
    assert one.hoi_detected is False
    right, wrong = one.mixture_test.predictions["excess"].to_numpy()[:: -1 if multiplied else 1]
    assert abs(right) < 1e-6
    assert wrong < -0.02 if multiplied else wrong > 0.02  # multiplied factors crowd more


def test_one_neighbours_curvature_is_no_hoi():
    bent = plants(counts=DESIGN.assign(a=DESIGN["a"] ** 1.6), noise=0.03).assign(a=DESIGN["a"])
    one = quick(bent).species["oat"]
    assert one.hoi_detected is False
    assert "curvature" in one.reason


def test_a_curvature_that_two_neighbours_share_seldom_passes_for_an_hoi():
    counts = pd.DataFrame(list(product([0, 1, 2, 4, 8, 16], repeat=2)) * 3, columns=["a", "b"])
    rng, flagged = np.random.default_rng(0), 0
    for power in (0.6, 0.75, 1.25, 1.4) * 10:
        mean = 100 / (1 + counts**power @ [0.3, 0.2]) ** 1.5
        table = counts.assign(focal="oat", seeds=mean * rng.lognormal(0, 0.1, len(mean)))
        flagged += quick(table).species["oat"].hoi_detected
    assert flagged <= 6  # at the 5% level, more would happen once in 300 times


def test_an_effect_called_detectable_is_mostly_found_and_half_of_it_mostly_not():
    one = quick(plants(noise=0.4)).species["oat"]
    assert one.hoi_detected is False and one.detectable_pair == ("a", "b")
    assert f"{one.detectable_effect:.0%}" in quick(plants(noise=0.4)).summary(details=False)

    def found(effect):
        def miss(beta):
            change = np.log(plants(beta, noise=0)["seeds"] / plants(noise=0)["seeds"])
            return change[change < 0].mean() - np.log1p(effect)

        beta = brentq(miss, 1e-6, 100, rtol=1e-3)
        tables = (plants(beta, noise=0.4, seed=seed) for seed in range(1, 11))
        return sum(quick(table).species["oat"].hoi_detected for table in tables)

    # At four in five, fewer than 5 of 10 would happen once in 150 times.
    assert found(one.detectable_effect) >= 5 > found(one.detectable_effect / 2)


def test_a_table_too_small_to_show_any_hoi_says_so():
    found = quick(plants(noise=1.5).iloc[::9], level=1e-6)
    assert np.isnan(found.species["oat"].detectable_effect) and "not even -99%" in str(found)


@pytest.mark.parametrize("column", ["oat", "n_Oat", "oat count"])
def test_a_count_that_includes_the_focal_plant_is_noticed_and_corrected(column):
    clean = pd.concat([plants(noise=0), plants(noise=0, focal="rye")]).rename(columns={"a": column})
    table = clean.assign(**{column: clean[column] + (clean["focal"] == "oat")})
    suspect = quick(table)
    with pytest.warns(UserWarning, match="no column of counts is named after 'rye'"):
        corrected = quick(table, includes_focal=True)
    assert suspect.to_frame()["may_count_itself"].tolist() == [True, False]
    assert "never zero for oat." in suspect.summary(details=False)
    assert "never zero" not in str(corrected)
    for one in corrected.species.values():
        estimates = one.models["hassell"].coefficients["estimate"].tolist()
        assert estimates == pytest.approx([100, 0.7, 0.3, 0.2, 0.1], rel=1e-4)


def test_zero_laden_counts_raise_few_false_alarms():
    rng, mean = np.random.default_rng(0), plants(noise=0)["seeds"] / 20
    tables = (
        plants().assign(seeds=rng.poisson(mean * rng.exponential(size=250))) for _ in range(50)
    )
    assert sum(quick(table).species["oat"].hoi_detected for table in tables) <= 4


def test_with_zeros_the_mean_is_fitted():
    table = pd.concat([plants(noise=0), plants(noise=0).assign(seeds=0)])
    estimates = quick(table).species["oat"].models["hassell"].coefficients["estimate"]
    assert estimates.tolist() == pytest.approx([50, 0.7, 0.3, 0.2, 0.1], rel=0.01)


def test_p_values_allow_for_the_other_species():
    table = plants(0.15)
    more = pd.concat([table, plants(focal="rye"), plants(focal="few").head(5)])
    alone, together = (quick(each).species["oat"].p_value for each in (table, more))
    assert together == pytest.approx(2 * alone, rel=1e-6, abs=0)


def test_copies_of_a_plant_in_one_block_are_no_more_evidence():
    copied = pd.concat([plants(noise=1).assign(plot=range(250))] * 30)
    assert quick(copied).species["oat"].hoi_detected
    assert "--block" in str(quick(copied))
    assert quick(copied, block="plot").species["oat"].hoi_detected is False


@pytest.mark.parametrize(
    ("table", "why", "models"),
    [
        (plants().head(5), "fewer than 12 plants", 0),
        (plants().assign(seeds=0), "above zero", 0),
        (plants().assign(seeds=7), "same response", 0),
        (plants().assign(a=0, b=0, c=2), "no neighbour's count varies", 0),
        (plants()[(DESIGN > 0).sum(axis=1) < 2], "no two neighbours", 2),
        (plants(counts=DESIGN.assign(a=(DESIGN["b"] > 0) * 1, c=0)), "too little variety", 2),
    ],
)
def test_what_cannot_be_estimated_gets_no_number(table, why, models):
    found = quick(table, neighbours=list("abc"))
    one = found.species["oat"]
    assert one.hoi_detected is None and np.isnan(one.p_value)
    assert why in one.reason and len(one.models) == models
    assert found.to_dict()["species"]["oat"]["models"]["hoi"]["rmse"] is None
    assert found.pairs.empty and "No pair of neighbours could be tested" in str(found)


def test_rare_and_redundant_neighbours_get_no_coefficient():
    table = plants().assign(rare=[1, 1] + [0] * 248, absent=0, twice=2 * DESIGN["a"])
    one = quick(table).species["oat"]
    assert list(one.left_out) == ["rare", "absent", "twice"]
    assert set(one.models["hoi"].coefficients["neighbour"].dropna()) == set("abc")


def test_a_ricker_curve_has_no_tau():
    table = plants().assign(seeds=100 * np.exp(-DESIGN @ [0.05, 0.02, 0.01]))
    fit = quick(table).species["oat"].models["hassell"]
    assert fit.tau_held_at == 100 and np.isnan(fit.coefficients["estimate"][1])


def test_columns_that_are_no_neighbours_are_left_out():
    rng = np.random.default_rng(0)
    extras = {
        "obs_ID": rng.permutation(250),
        "PlotNo": rng.integers(0, 9, 250),
        "tag": rng.permutation(250),
        "notes": "fine",
        "moisture": rng.random(250),
        "height": rng.integers(5, 50, 250),
        "slope": rng.integers(-3, 3, 250),
        "all": DESIGN.sum(axis=1),
        "sown": pd.Timestamp("2020-01-01"),
    }
    found = quick(plants().assign(**extras))
    assert found.neighbours == tuple("abc")
    assert list(found.to_dict()["ignored_columns"]) == list(extras)
    assert quick(plants().assign(**extras), neighbours=["A", "height"]).neighbours == (
        "a",
        "height",
    )


def test_two_spellings_of_a_species_are_pointed_out():
    with pytest.warns(UserWarning, match="'oat' and 'Oat.' are taken as two"):
        quick(pd.concat([plants().head(3), plants(focal="Oat.").head(3)]), neighbours=["a"])


@pytest.mark.parametrize("slip", ["north bank", "North bank.", "North_bank", "\uff2eorth bank"])
def test_two_spellings_of_a_block_are_pointed_out(slip):
    table = plants().head(3).assign(plot=["North bank", slip, "South bank"])
    with pytest.warns(UserWarning, match=f"'North bank' and '{slip}' are taken as two blocks"):
        quick(table, neighbours=["a"], block="plot")


def test_incomplete_rows_are_counted():
    table = plants().astype({"a": float})
    table.loc[3, "a"] = table.loc[4, "seeds"] = table.loc[5, "focal"] = np.nan
    found = quick(table)
    assert len(found.table) == 247 and "empty cell: 3" in str(found)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (plants(), {"response": "seed"}, "did you mean 'seeds'"),
        (plants(), {"neighbours": ["a", "seeds"]}, "given twice"),
        (plants(), {"level": 5}, "level"),
        (plants(), {"bootstraps": 3}, "bootstraps"),
        (plants(), {"folds": 1}, "folds"),
        (plants(), {"includes_focal": True}, "named after a focal species, such as 'oat'"),
        (plants(focal="a"), {"includes_focal": True}, "row 0: 0 in column 'a' cannot include"),
        (plants(focal=None), {}, "column 'focal' is empty"),
        (plants().assign(plot=""), {"block": "plot"}, "column 'plot' is empty"),
        (plants().head(0), {}, "number of rows"),
        (plants()[["focal", "seeds"]], {}, "no column holds"),
        (plants().assign(seeds=-1), {}, "row 0: -1 in column 'seeds'"),
        (plants().assign(seeds=np.inf), {}, "inf in column"),
        (plants().assign(a=["many", *DESIGN["a"][1:]]), {}, "'many' in column 'a'"),
        (plants().assign(a=DESIGN["a"].replace(0, np.nan)), {}, "fill in 0"),
        ([1, 2], {}, "DataFrame"),
    ],
)
def test_mistakes_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        quick(table, **options)


@settings(max_examples=40)
@given(
    st.integers(0, 9999), st.integers(1, 90), st.integers(1, 5), st.floats(0, 0.9), st.booleans()
)
def test_any_ragged_table_gets_an_answer_without_warnings(seed, rows, kinds, zeros, blocked):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.lognormal(0, 1.5, kinds) * rng.gamma(0.7, 1, (rows, kinds)))
    seeds = np.ceil(rng.lognormal(1, 2, rows)) * (rng.random(rows) >= zeros * (seed % 2))
    table = pd.DataFrame(counts).assign(
        focal="x", seeds=seeds, plot=rng.integers(1 + seed % 40, size=rows)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = quick(
            table,
            neighbours=list(map(str, range(kinds))),
            block="plot" if blocked else None,
            bootstraps=40,
            folds=3,
        )
    one = found.species["x"]
    assert (one.hoi_detected is None) == one.pairs.empty
    assert one.pairs["p_value"].between(0, 1).all()
    assert all(np.isfinite(fit.rmse) for fit in one.models.values())
    assert not {"nan", "inf"} & set(str(found).replace("%", " ").replace("+", " ").split())


def test_a_seed_fixes_the_intervals_and_has_no_say_in_the_verdict():
    first, again, other = (quick(plants(0.1), bootstraps=40, seed=seed).pairs for seed in (1, 1, 2))
    assert first.equals(again) and not first["low"].equals(other["low"])
    assert first["p_value"].equals(other["p_value"])


def test_the_agent_models_modification_is_found_and_only_then():
    modified, control = (detect_in_agents(beta=b, bootstraps=0, seed=1) for b in (-25, 0))
    [on_a] = modified.species["A"].pairs.query("hoi_detected").itertuples()
    assert (on_a.neighbour, on_a.other) == ("n_B", "n_C") and on_a.effect < 0
    assert not control.pairs["hoi_detected"].any()
    with pytest.raises(InputError, match="sows 60,000 agents"):
        detect_in_agents(densities=[0, 100])


def test_the_command_writes_its_tables_and_figures(cli, tmp_path):
    path, out = tmp_path / "plants.csv", tmp_path / "out"
    table = pd.concat([plants(0.15, focal="=$oat_{$"), plants(focal="few").head(5)])
    table.assign(plant_id=range(255)).to_csv(path, index=False)
    arguments = "fit", path, "--response", "seeds", "--bootstraps", 40, "--seed", 1
    result = cli(*arguments, "--out", out, "--json").json
    assert result["neighbours"] == list("abc")
    assert [one["hoi_detected"] for one in result["species"].values()] == [True, None]
    assert result["species"]["few"]["models"]["hassell"]["rmse"] is None
    assert len(list(out.glob("*.png"))) == len(list(out.glob("*.csv"))) == 4
    assert pd.read_csv(out / "species.csv")["focal"][0] == "'=$oat_{$"
    assert "NaN" not in json.dumps(result)
    details = (out / "summary.txt").read_text("utf-8")
    assert details.startswith("An HOI was detected") and "alpha a" in details
    printed = cli(*arguments, "--neighbours", "a, c").out
    assert printed.startswith("No HOI was detected") and "alpha a" not in printed
    assert "Neighbours (2): a, c" in printed

    (tmp_path / "pairs.csv").write_text("mine")
    refused = cli(*arguments, "--out", tmp_path)
    assert refused.status == 2 and (tmp_path / "pairs.csv").read_text() == "mine"


def test_the_command_shows_progress_on_a_large_table_even_when_piped(cli, tmp_path):
    table = pd.concat([plants(focal="a").assign(a=DESIGN["a"] + 1)] * 8)
    table.to_csv(tmp_path / "plants.csv", index=False)
    options = "--response", "seeds", "--bootstraps", 0, "--workers", 1, "--includes-focal", "--json"
    outcome = cli("fit", tmp_path / "plants.csv", *options)
    assert outcome.json["includes_focal"] and "1/1" in outcome.err


def test_the_command_can_be_told_how_to_read_its_file(cli, tmp_path):
    table = plants(0.15, focal="żyto")
    table.to_csv(tmp_path / "plants.csv", sep=";", decimal=",", encoding="cp1250", index=False)
    with pd.ExcelWriter(tmp_path / "plants.xlsx") as book:
        plants().to_excel(book, sheet_name="2023", index=False)
        table.to_excel(book, sheet_name="2024", index=False)
    for name, *how in (
        ("plants.csv", "--encoding", "cp1250", "--decimal", ","),
        ("plants.xlsx", "--sheet", "2024"),
    ):
        found = cli(
            "fit", tmp_path / name, *how, "--response", "seeds", "--bootstraps", 0, "--json"
        )
        assert found.json["species"]["żyto"]["hoi_detected"]


def test_the_caracoles_table_is_read_as_it_stands(shared):
    found = quick(shared / "data" / "caracoles.csv", response="fitness")
    assert len(found.neighbours) == 17 and "obs_ID" not in found.neighbours
    assert found.species["CHMI"].hoi_detected is None
    assert found.species["BEMA"].hoi_detected is not None


def test_the_correction_recovers_the_truth_from_a_noisy_file():
    path = Path(__file__).with_name("focal_counts_itself.csv")  # λ = 100, α = 0.8 and 0.3, τ = 1
    assert "never zero for A." in str(quick(path))
    fit = quick(path, includes_focal=True).species["A"].models["hassell"]
    assert fit.coefficients["estimate"].tolist() == pytest.approx([100, 1, 0.8, 0.3], rel=0.1)


def test_the_command_keeps_some_rows_and_settles_a_code(cli, tmp_path):
    north = plants().assign(site="north")
    north.loc[3, "seeds"] = -999
    pd.concat([north, plants(0.15).assign(site="south")]).to_csv(tmp_path / "all.csv", index=False)
    north.drop(3).to_csv(tmp_path / "north.csv", index=False)
    options = ["--response", "seeds", "--bootstraps", 0, "--seed", 1, "--json"]
    assert "row 5: -999" in cli("fit", tmp_path / "all.csv", *options).err
    chosen = cli("fit", tmp_path / "all.csv", *options, "--where", "site=north", "--missing", -999)
    assert chosen.json["species"] == cli("fit", tmp_path / "north.csv", *options).json["species"]
