import importlib
import sys

import pytest

from abm_hoi import InputError
from abm_hoi.study import Study, open_study, run_study

SOURCE = """
import mesa

RATE = 2
BUILT = []


def growth(size):
    return size + RATE


class Pond(mesa.Model):
    depth = 1

    def __init__(self, start=0, rng=None):
        super().__init__(rng=rng)
        BUILT.append(start)
        self.size = start
        self.datacollector = mesa.DataCollector({"size": lambda model: model.size * 1})

    def step(self):
        self.size = growth(self.size) * self.depth
        self.datacollector.collect(self)


def last(table):
    return table["size"].iloc[-1]
"""


@pytest.fixture
def pond(tmp_path, monkeypatch):
    """Write the model with one edit, import it afresh, and run a study of it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old="", new="", replicates=1, reload=True, **options):
        assert old in SOURCE
        (tmp_path / "pond.py").write_text(SOURCE.replace(old, new))
        if reload:
            sys.modules.pop("pond", None)
        module = importlib.import_module("pond")
        options |= {"model": module.Pond, "outputs": [module.last], "workers": 1, "report": False}
        return run_study(
            Study(model={"steps": 3}, replicates=replicates), tmp_path / "out", **options
        )

    yield run
    sys.modules.pop("pond", None)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("RATE = 2", "RATE = 3", "RATE"),
        ("size + RATE", "size - RATE", "growth"),
        ("depth = 1", "depth = 2", "Pond.depth"),
        ("start=0", "start=1", "Pond.__init__"),
        ("size * 1", "size * 2", "Pond.__init__"),
        ("iloc[-1]", "iloc[0]", r"last \(in output last"),
    ],
)
def test_an_edit_is_refused_by_name(pond, old, new, named):
    pond()
    with pytest.raises(InputError, match=f"code has changed.*{named}.*--accept-changes"):
        pond(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("    return size + RATE", '    """Grow."""\n\n    return (size  # so far\n      + RATE)'),
        ("import mesa", "import mesa\n\n\ndef unused():\n    return 1"),
    ],
)
def test_comments_layout_and_unused_code_are_no_edit(pond, old, new):
    pond()
    assert not pond(old, new, replicates=2).notes
    assert not pond(old, new, replicates=3, reload=False).notes


def test_an_accepted_edit_of_the_model_is_on_record_and_of_an_output_is_measured(pond, tmp_path):
    pond()
    assert pond("iloc[-1]", "iloc[0]", accept_changes=True).runs["last"].tolist() == [2]
    pond(accept_changes=True)
    assert pond("RATE = 2", "RATE = 3", 2, accept_changes=True).runs["last"].tolist() == [6, 9]
    assert "(RATE) changed" in next(iter(open_study(tmp_path / "out").notes))


def test_the_record_is_of_the_code_that_ran_and_not_of_a_file_edited_since(pond, tmp_path):
    pond()
    (tmp_path / "out").rename(tmp_path / "first")
    assert pond("size + RATE", "size - RATE", reload=False).runs["last"].tolist() == [6]
    with pytest.raises(InputError, match="growth"):
        pond("size + RATE", "size - RATE")
