import pandas as pd
import pytest

from abm_hoi import Community
from abm_hoi_experiments import agent_model
from abm_hoi_experiments.agent_model import claims, studies
from abm_hoi_experiments.protocol import Setting


@pytest.mark.parametrize(
    ("value", "error", "exceeds", "within"),
    [
        (30, 1, "replicated", "not replicated"),
        (0, 1, "not replicated", "replicated"),
        (-30, 1, "not replicated", "not replicated"),
        (19, 1, "inconclusive", "inconclusive"),
        (25, 10, "inconclusive", "inconclusive"),
        (float("nan"), float("nan"), "inconclusive", "inconclusive"),
    ],
)
def test_a_verdict_needs_evidence_either_way(value, error, exceeds, within):
    estimate = claims.Estimate(value, error)
    assert (estimate.exceeds(20), estimate.within(20)) == (exceeds, within)


@pytest.mark.parametrize("modification", [True, False])
def test_the_effects_on_abundance_replicate_only_with_the_modification(
    tmp_path, monkeypatch, modification
):
    """Every study and figure, on runs of the paper's grid cut to a fifth of their length."""
    short = {"steps": 4000, "burn_in": 4000}
    to_dict = Community.to_dict
    monkeypatch.setattr(Community, "to_dict", lambda self: to_dict(self) | short)
    monkeypatch.setattr(studies, "QUICK", studies.Sizes(4, (-25, -5, 0, 25), (25,), 2, 1, 20, 1))
    setting = Setting(folder=tmp_path, modification=modification, workers=1)
    findings = agent_model.replicate(setting)
    verdicts = pd.Series({claim.claim: claim.verdict for claim in findings.claims})
    main = verdicts["Negative β raises the abundance of A and lowers that of C (Fig. 5)"]
    assert (main == "replicated") == modification
    assert len(findings.plates) == 8
    if not modification:
        effects = verdicts.filter(regex="[Nn]egative β|strengthens|changes|peak|first falls")
        assert len(effects) == 10
        assert "replicated" not in set(effects)
