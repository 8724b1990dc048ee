"""The real page in a real browser. Every wait is for a condition, never for a time."""

import os
import shlex
import tempfile
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from browsing import Tab, chromium, find_browser, served, solara_app
from watched import Mortal

from abm_hoi import Community, Event, simulate

TESTS = Path(__file__).parents[1]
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
        assert "outside its range" in tab.page.inner_text(".hoi-mean-field")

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
        tab.wait_until(
            "source => document.querySelector('img[alt^=Agents]').src == source",
            arg=opening["Agents over the field"],
        )

        tab.enter("omega", "7")
        assert "from 0 to 1, not 7" in tab.page.inner_text(".hoi-message")
        tab.press("Step")
        tab.wait_for_step("== 100")
        tab.enter("beta", "12.5")
        tab.wait_for_text(".hoi-events", "Step 100: set beta.C.A.B to 12.5")
        tab.press("Step")
        tab.wait_for_step("== 200")
        series, events = downloaded_series(tab).loc[1:], [Event(100, set={"beta": 12.5})]
        assert series.to_numpy().tolist() == expected_series(
            200, beta=-25, omega=0.01, events=events
        )

        tab.press("Reset")
        tab.wait_for_step("== 0")
        tab.enter("omega", "7")
        tab.page.wait_for_selector(".hoi-message")
        tab.choose("Preset", "Wide: cycles damped")
        tab.wait_for_text(".hoi-mean-field", "Dashed: the mean field")
        tab.page.wait_for_selector(".hoi-message", state="detached")
        tab.page.locator(".hoi-omega [role=slider]").press("ArrowRight")
        tab.wait_until("document.querySelector('.hoi-omega input').value == '0.018'")
        saved = Community.from_toml(tab.download("Run as TOML"))
        assert saved == Community().with_parameters(beta=-25, omega=0.018, radius=30)

        assert other.step == 100
        assert_clean(tab, other)
        log.seek(0)
        assert "Traceback" not in log.read()


def test_an_experiment_on_a_users_community_and_rule_is_repeated_by_its_file(
    browser, cli, tmp_path, monkeypatch
):
    """Its species have odd names, and one dies out."""
    kept = [{"name": name, "initial": 100, "reproduction": 0.1} for name in NAMES[:3]]
    community = Community(
        species=[*kept, {"name": NAMES[3], "initial": 2, "reproduction": 0}],
        competitions=[{"winner": HOSTILE, "loser": name} for name in NAMES[1::2]],
        modifications=[{"modifier": NAMES[2], "pair": [HOSTILE, name]} for name in NAMES[1::2]],
        width=40,
        height=40,
    ).with_parameters(habitat=[{"x": [18, 21], "value": 0}])
    community.to_toml(tmp_path / "river.toml")
    run = simulate(community, organism=Mortal, lifespan=70, steps=100, burn_in=0, seed=1)
    rule = f"{TESTS / 'watched.py'}:Mortal"
    flags = "--organism", rule, "--set", "lifespan=70", "--seed", 1
    with served(tmp_path / "river.toml", *flags) as (address, _):
        tab = Tab(browser, address, size=(1400, 950))
        assert tab.page.inner_text(".hoi-rule") == "Mortal, compiled"
        assert "No mean field" in tab.page.inner_text(".hoi-mean-field")
        boxes = [picture.bounding_box() for picture in tab.page.locator(".hoi-slot img").all()]
        assert max(box["x"] + box["width"] for box in boxes) == pytest.approx(1400, abs=30)
        assert max(box["y"] + box["height"] for box in boxes) == pytest.approx(950, abs=60)

        tab.press("Step")
        assert f"at step {run.extinction_step}." in tab.page.inner_text(".hoi-extinction")
        tab.choose("Up", HOSTILE)
        tab.page.locator("summary", has_text="Modifications").click()
        tab.choose("Modification", NAMES[3])
        tab.enter("beta", "-3")
        tab.wait_for_text(".hoi-events", f"{HOSTILE}.{NAMES[3]} to -3")
        assert all(name in tab.page.inner_text(".hoi-status") for name in NAMES)
        assert tab.page.locator("img[src=x]").count() == 0

        tab.press("Play")
        tab.wait_for_step("> 100")
        tab.enter("lifespan", "40")
        tab.choose("Agents", "by age")
        tab.choose("Agents of", NAMES[2])
        tab.press("Remove")
        tab.enter("add", "25")
        tab.press("Add")
        tab.wait_for_text(".hoi-events", f"add 25 of {NAMES[2]}")
        tab.wait_for_step(f"> {tab.step}")
        tab.press("Pause")
        tab.page.get_by_role("button", name="Play").wait_for()
        series, text = downloaded_series(tab), tab.download("Run as TOML").read_text()

        tab.choose("Model", "contact-process")
        tab.wait_for_text(".hoi-rule", "Contact, compiled")
        assert tab.page.input_value(".hoi-spread input[type=text]") == "1.7"
        assert_clean(tab)

    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text(text)
    events = tomllib.loads(text)["model"]["events"]
    assert len(events) == 4
    assert [m.beta for m in community.with_parameters(**events[0]["set"]).modifications] == [0, -3]
    assert cli(*shlex.split(text.splitlines()[0].partition("abm-hoi")[2])).status == 0
    pd.testing.assert_frame_equal(pd.read_csv("series.csv", index_col="step"), series.loc[1:])


def test_a_rule_in_mesas_own_page(browser):
    with solara_app(TESTS / "mesa_app.py") as address:
        tab = Tab(browser, address, is_ours=False)
        opening = list(tab.pictures().values())
        shown = "[...document.images].filter(i => i.alt).map(i => i.src)"
        for label, test in (("Step", "!old.includes(s)"), ("Reset", "old.includes(s)")):
            tab.press(label)
            tab.wait_until(f"old => {shown}.every(s => {test})", arg=opening)
            tab.wait_for_pictures()
        assert_clean(tab)
