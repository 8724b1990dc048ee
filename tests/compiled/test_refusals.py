"""What does not compile is named, and what goes wrong in a run is Python's own error."""

import textwrap
import warnings

import pytest
from both_engines import load

from abm_hoi import InputError, simulate
from abm_hoi.compiled.compiler import machine

SMALL = {"width": 12, "height": 12, "initial": 10, "steps": 80, "burn_in": 0, "seed": 1}
HEAD = "import math, random\nimport numpy as np\nimport abm_hoi\nLOG = []\n\n"
CLASS = "class Rule(abm_hoi.Organism):\n    size = 1\n    def step(self):\n"
FIRST_LINE = (HEAD + CLASS).count("\n") + 1


@pytest.fixture
def rule(tmp_path):
    def make(body):
        return load(HEAD + CLASS + textwrap.indent(body, " " * 8), tmp_path / "mine.py")

    return make


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("print(self.size)", "take it out"),
        ("self.size = random.random()", "draw from self.random or self.rng"),
        ("self.size = np.random.rand()", "draw from self.random or self.rng"),
        ("LOG.append(1)", "has no append"),
        ("try: pass\nfinally: pass", "`try` does not compile"),
        ("self.friend = self", "Keep an agent's unique_id"),
        ("self.size = self.model.steps", "use self.model.tick"),
        ("self.size = self.sise", "did you mean size"),
        ("self.size = 'large'", "use two traits"),
        ("self.model.total = 1", "keep it in an agent's trait"),
        ("name = f'{self.size}'", "text cannot be made"),
        ("self.size = np.zeros(3)", "calling zeros does not compile"),
        ("self.step()", "write it as a loop"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_a_way_round(rule, body, advice):
    with pytest.raises(InputError) as refusal:
        simulate(organism=rule(body), engine="compiled", **SMALL)
    message = str(refusal.value)
    assert advice in message
    assert f"mine.py, line {FIRST_LINE}:\n    {body.splitlines()[0]}" in message
    assert message.count("\n") == 2


@pytest.mark.parametrize("body", ["LOG.append(1)", "self.size *= 3"])
def test_without_an_engine_such_a_rule_runs_on_mesa_with_one_warning(rule, body):
    organism = rule(body + "\nsuper().step()")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = simulate(organism=organism, **SMALL)
    assert [f"line {FIRST_LINE}" in str(each.message) for each in caught] == [True]
    assert run.engine == "mesa"
    assert run.agents.equals(simulate(organism=organism, engine="mesa", **SMALL).agents)


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("self.size = 1 / (40 - self.model.tick)", ZeroDivisionError),
        ("self.size = math.log(40 - self.model.tick)", ValueError),
        ("self.size = math.exp(self.model.tick * 20)", OverflowError),
        ("self.size = [1, 2][self.model.tick // 20]", IndexError),
        ("self.size = self.model.abundances['D']", KeyError),
        ("self.remove(); self.size = self.cell.coordinate[0]", AttributeError),
        ("assert self.model.tick < 40", AssertionError),
    ],
)
def test_a_run_raises_what_python_would_and_says_where(rule, body, error):
    organism = rule(body)
    with pytest.raises(error):
        simulate(organism=organism, engine="mesa", **SMALL)
    with pytest.raises(error) as raised:
        simulate(organism=organism, engine="compiled", **SMALL)
    assert f"mine.py, line {FIRST_LINE}" in raised.value.__notes__[0]


def test_an_agent_that_is_left_without_a_cell_is_an_error(rule):
    organism = rule("if self.model.tick == 40 and self.cell:\n    self.cell = None")
    for beta in (0, -5):
        with pytest.raises(RuntimeError, match="has no cell"):
            simulate(organism=organism, engine="compiled", beta=beta, **SMALL)


def test_machine_code_that_parts_from_mesa_is_refused_and_not_kept(rule, monkeypatch, tmp_path):
    monkeypatch.setenv("ABM_HOI_CACHE", str(tmp_path / "cache"))
    compile_rightly = machine.Build.compile

    def compile_wrongly(build):
        build.text = build.text.replace("123457", "123458")
        return compile_rightly(build)

    monkeypatch.setattr(machine.Build, "compile", compile_wrongly)
    with pytest.raises(InputError, match="come to differ in size"):
        simulate(organism=rule("self.size = 123457"), engine="compiled", **SMALL)
    assert not (tmp_path / "cache").exists()


def test_a_class_without_source_is_refused_by_name():
    names = {}
    exec(HEAD + CLASS + "        pass", names)
    with pytest.raises(InputError, match=r"Rule.step cannot be read.*file or a notebook"):
        simulate(organism=names["Rule"], engine="compiled", **SMALL)
