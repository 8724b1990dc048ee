"""The real page in a real browser. Every wait is for a condition, never for a time."""

import os
import tempfile
from importlib.util import find_spec

import pandas as pd
import pytest
from browsing import Tab, chromium, find_browser, served

from abm_hoi import Community, simulate

HOSTILE = "<img src=x onerror=alert(1)>"
NAMES = [HOSTILE, "$x^$ {{ 7*7 }}", "=1+1", "_doomed"]


@pytest.fixture(scope="module")
def browser():
    missing = [name for name in ("playwright", "solara") if not find_spec(name)]
    missing += [] if find_browser() else ["chromium"]
    if missing:
        give_up = pytest.fail if os.environ.get("ABM_HOI_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up(f"the page cannot be driven without {' and '.join(missing)}")
    with chromium() as browser:
        yield browser.new_context()


def assert_clean(*tabs):
    for tab in tabs:
        assert tab.errors == []
        assert tab.hosts == {"127.0.0.1"}
        tab.page.close()


def downloaded_series(tab):
    return pd.read_csv(tab.download("Series as CSV"), index_col="step")


def expected_series(steps, **parameters):
    return simulate(steps=steps, burn_in=0, seed=7, **parameters).abundances.to_numpy().tolist()


def test_a_visit(browser):
    flags = ("--beta", -25, "--omega", 0.01, "--seed", 7)
    with tempfile.TemporaryFile("w+") as log, served(*flags, stderr=log) as (address, _):
        tab = Tab(browser, address)
        opening = tab.pictures()

        tab.press("Play")
        tab.wait_for_step(">= 300")
        tab.press("Pause")
        tab.page.get_by_role("button", name="Play").wait_for()
        tab.wait_for_pictures()
        assert all(tab.pictures()[name] != source for name, source in opening.items())
        series = downloaded_series(tab).loc[1:]
        assert series.to_numpy().tolist() == expected_series(len(series), beta=-25, omega=0.01)

        other = Tab(browser, address)
        assert other.step == 0
        other.press("Step")
        other.wait_for_step("== 100")
        tab.page.bring_to_front()
        assert tab.step == len(series)

        tab.press("Reset")
        tab.wait_for_step("== 0")
        tab.page.wait_for_function(
            "source => document.querySelector('img[alt^=Agents]').src == source",
            arg=opening["Agents over the field"],
        )

        tab.enter("omega", "7")
        assert "from 0 to 1, not 7" in tab.page.inner_text(".hoi-message")
        tab.press("Step")
        tab.wait_for_step("== 100")
        tab.enter("beta", "12.5")
        tab.wait_for_step("== 0")
        tab.press("Step")
        tab.wait_for_step("== 100")
        series = downloaded_series(tab).loc[1:]
        assert series.to_numpy().tolist() == expected_series(100, beta=12.5, omega=0.01)

        tab.choose("Preset", "Wide: cycles damped")
        tab.wait_for_step("== 0")
        tab.page.wait_for_selector(".hoi-message", state="detached")
        tab.page.locator(".hoi-omega [role=slider]").press("ArrowRight")
        tab.page.wait_for_function("document.querySelector('.hoi-omega input').value == '0.018'")
        saved = Community.from_toml(tab.download("Community as TOML"))
        assert saved == Community().with_parameters(beta=-25, omega=0.018, radius=30)

        assert other.step == 100
        assert_clean(tab, other)
        log.seek(0)
        assert "Traceback" not in log.read()


def test_a_users_community_with_odd_names_and_an_extinction(browser, tmp_path):
    community = Community(
        species=[*({"name": name} for name in NAMES[:3]), {"name": NAMES[3], "initial": 2}],
        competitions=[{"winner": HOSTILE, "loser": name} for name in NAMES[1::2]],
        modifications=[{"modifier": NAMES[2], "pair": [HOSTILE, name]} for name in NAMES[1::2]],
        width=60,
        height=30,
    )
    community.to_toml(tmp_path / "four.toml")
    lost_at = simulate(community, steps=100, burn_in=0, seed=1).extinction_step
    with served(tmp_path / "four.toml", "--seed", 1) as (address, _):
        tab = Tab(browser, address)
        tab.press("Step")
        assert f"at step {lost_at}." in tab.page.inner_text(".hoi-extinction")
        tab.choose("Against", HOSTILE)
        tab.choose("Modification", NAMES[3])
        tab.enter("beta", "-3")
        tab.wait_for_step("== 0")
        saved = Community.from_toml(tab.download("Community as TOML"))
        assert [m.beta for m in saved.modifications] == [0, -3]
        assert all(name in tab.page.inner_text(".hoi-status") for name in NAMES)
        assert tab.page.locator("img[src=x]").count() == 0
        assert_clean(tab)
