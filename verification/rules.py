"""Generated rules in generated worlds: the compiled engine must give Mesa's run in each.

usage: python verification/rules.py [FIRST [STOP]]
"""

import logging
import os
import sys
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from both_engines import assert_engines_agree, load, random_rule
from strategies import worlds

WORLDS = 4


def check(number: int, folder: Path) -> list[bool]:
    """Return, for each world, whether the rule ran to the end; both engines may raise alike."""
    rule, ended = load(random_rule(number), folder / f"rule_{number}.py"), []

    @seed(number)
    @settings(
        max_examples=WORLDS,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    @given(worlds(largest=9), st.integers(0, 10**15))
    def agree(community, run_seed):
        ended.append(not isinstance(assert_engines_agree(rule, community, run_seed), Exception))

    agree()
    return ended


def main(first: int = 100, stop: int = 300) -> None:
    logging.getLogger("abm_hoi").setLevel(logging.ERROR)
    ended, failed = [], []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ABM_HOI_CACHE"] = folder
        for number in range(first, stop):
            try:
                ended += check(number, Path(folder))
            except Exception as error:
                failed.append(number)
                print(f"Rule {number}: {error!r:.600}", flush=True)
    print(f"{stop - first} rules: {sum(ended)} runs agreed, and {ended.count(False)} raised alike.")
    sys.exit(f"The engines part on rules {failed}." if failed else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
