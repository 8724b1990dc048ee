from abm_hoi_experiments import modification_speed, perturbed_cycles
from abm_hoi_experiments.modification_speed import studies
from abm_hoi_experiments.protocol import Setting


def test_no_claim_about_the_speed_replicates_without_the_modification(tmp_path, monkeypatch):
    small = (6, 4)
    sizes = studies.Sizes(main=small, supplement=small, pixel=small, onset=small, alphas=(0.9, 3))
    monkeypatch.setattr(studies, "QUICK", sizes)
    findings = modification_speed.replicate(Setting(folder=tmp_path, modification=False, workers=1))
    assert len(findings.claims) == 18
    assert [claim.claim for claim in findings.claims if claim.verdict == "replicated"] == []


def test_no_claim_about_the_cycles_replicates_between_pairs(tmp_path):
    findings = perturbed_cycles.replicate(Setting(folder=tmp_path, modification=False, workers=1))
    assert len(findings.claims) == 12
    assert {claim.verdict for claim in findings.claims} == {"not replicated"}
