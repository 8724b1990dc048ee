import pytest

from abm_hoi.viz import style
from abm_hoi_experiments import annual_plants
from abm_hoi_experiments.annual_plants import claims, studies
from abm_hoi_experiments.protocol import Setting


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The simulations are the same with and without the modification, so they are shared."""
    return tmp_path_factory.mktemp("annual_plants")


def test_the_claims_are_judged_and_the_figures_drawn(folder):
    findings = annual_plants.replicate(Setting(folder=folder, workers=1))
    assert [claim.verdict for claim in findings.claims] == ["replicated"] * 11
    assert all(style.png(plate.figure, dpi=30) for plate in findings.plates)


def test_appendix_a_has_the_authors_ratios(folder):
    ratios = studies.run(Setting(folder=folder, workers=1)).scenarios.groupby("focal")["ratio"]
    expected = {
        "mid": [0.045, 0.033, 0.019, 0.007, 0.0005],
        "late": [0.163, 0.099, 0.047, 0.014, 0.0003],
    }
    for name, values in expected.items():
        assert ratios.get_group(name).tolist() == pytest.approx(values, abs=0.001)


def test_without_hois_the_claims_about_them_fail(folder):
    judged = claims.judge(studies.run(Setting(folder=folder, workers=1, modification=False)))
    failed = " ".join(claim.claim for claim in judged if claim.verdict == "not replicated")
    for words in ("fits the mid and late", "clear evidence", "grow later", "magnify", "traits"):
        assert words in failed
