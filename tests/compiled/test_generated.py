"""A handful of the rules that `verification/rules.py` writes by the thousand."""

import pytest
from generated_rules import check_batch

from abm_hoi import simulate
from abm_hoi.compiled import allocation, memory
from abm_hoi.compiled.compiler.code import OutOfBounds
from abm_hoi.gallery import wolves_and_sheep


@pytest.fixture(autouse=True)
def checked(monkeypatch):
    monkeypatch.setenv("ABM_HOI_CHECKED", "1")


@pytest.mark.filterwarnings("ignore:.* never runs")
@pytest.mark.parametrize("number", [0, 1, 2])
def test_generated_rules_agree_in_generated_worlds(number, tmp_path):
    assert check_batch(number, tmp_path, size=3, worlds=3)["agreed"]


def test_the_checked_mode_names_an_array_that_is_too_short(monkeypatch):
    allocate = allocation.allocate

    def too_short(*arguments):
        table, arrays = allocate(*arguments)
        return table, arrays | {"life": arrays["life"][:50]}

    monkeypatch.setattr(allocation, "allocate", too_short)
    monkeypatch.setattr(memory, "_SMALL", 0)  # so that no later run is left this memory
    with pytest.raises(OutOfBounds, match="past the array 'life'"):
        simulate(**wolves_and_sheep.SETUP, seed=1, engine="compiled")
