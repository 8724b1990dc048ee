from dataclasses import replace

import pytest

from abm_hoi_experiments import modification_speed, perturbed_cycles
from abm_hoi_experiments.modification_speed import claims, studies
from abm_hoi_experiments.protocol import Setting

SMALL = (6, 4)
SIZES = studies.SpeedSizes(
    main=(11, 20), supplement=SMALL, pixel=SMALL, onset=SMALL, alphas=(0.9, 3)
)


def replicated(judged):
    return " ".join(claim.claim for claim in judged if claim.verdict == "replicated")


@pytest.fixture(scope="module")
def setting(tmp_path_factory):
    return Setting(folder=tmp_path_factory.mktemp("speed"), workers=1)


def test_the_claims_about_the_speed_replicate_where_coarse_maps_can_tell(setting, monkeypatch):
    monkeypatch.setattr(studies, "QUICK", SIZES)
    judged = modification_speed.replicate(setting).claims
    fine = ("the least α", "One-way HOIs oscillate", "Table S1")
    others = [claim for claim in judged if not any(words in claim.claim for words in fine)]
    [failed] = [claim for claim in others if claim.verdict != "replicated"]
    assert len(others) == 15
    assert "positive β" in failed.claim and failed.verdict == "not replicated"


@pytest.mark.parametrize(
    ("table", "kept", "words"),
    [
        ("xi", "others > 1", "every α is at most 1"),
        ("xi", "others < 1", "α_AC = α_BC ≥ 1"),
        ("equal", "xi < 0", "with equal α"),
        ("boundary", "omega < 1", "Above ω = 1.8"),
        ("positive", "omega < 0", "positive β"),
        ("table", "xi < 0", "Table S1"),
    ],
)
def test_a_claim_with_no_case_to_judge_is_inconclusive(setting, table, kept, words):
    tables = studies.run(setting, SIZES)
    judged = claims.judge(replace(tables, **{table: getattr(tables, table).query(kept)}))
    assert [claim.verdict for claim in judged if words in claim.claim] == ["inconclusive"]


def test_no_claim_about_the_speed_replicates_without_the_modification(tmp_path):
    setting = Setting(folder=tmp_path, modification=False, workers=1)
    judged = claims.judge(studies.run(setting, replace(SIZES, main=SMALL)))
    assert len(judged) == 18 and not replicated(judged)


def test_no_claim_about_the_cycles_replicates_between_pairs(tmp_path):
    setting = Setting(folder=tmp_path, modification=False, workers=1)
    tables = perturbed_cycles.studies.run(setting, perturbed_cycles.studies.QUICK)
    judged = perturbed_cycles.claims.judge(tables)
    assert [claim.verdict for claim in judged] == ["not replicated"] * 12
    assert not any("stable focus" in claim.remark for claim in judged)  # they are centres
