"""Rules written at random must give Mesa's run when compiled, and must not reach past an array.

usage: python verification/rules.py [generated [FIRST STOP] | unchecked | planted]

`generated` runs 2,000 rules in the checked mode, which takes about fifty minutes. `unchecked` runs
128 more as users' are run, since only then does LLVM vectorise. `planted` puts faults in a copy of
the compiler, one at a time, and fails unless the same rules find each.
"""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from generated_rules import check_batch  # noqa: E402

SIZE, WORLDS = 8, 2  # rules in a batch, and worlds for each
BATCHES = 100, 350  # the tests have the first few
PATIENCE = 40  # the batches in which a planted fault must be found

# What is wrong, the file under abm_hoi/compiled/compiler, a piece of it, and what replaces that.
PLANTS = [
    ("NumPy's numbers raise at a division by 0", "library/arithmetic.py", "(b != 0) | numpys", "b != 0"),
    ("NumPy's numbers round as Python's", "library/arithmetic.py", 'ask("np.round"', 'ask("round"'),
    ("sorting ignores NaN", "library/containers.py", "seldom(holds_nan(rank))", "False"),
    ("a slice runs past the end", "library/containers.py", "low), high)", "low), high + 1)"),
    ("the tick wraps at 4,096", "library/world.py", "return run.tick", "return run.tick & 4095"),
    ("a blocked cell holds agent −1", "library/occupants.py", 'if uses("habitat") else agent', "if False else agent"),
    ("a scan misses that an agent left", "library/occupants.py", "seldom(run.moves != moves)", "False"),
    ("a dead agent's traits are lost", "library/rosters.py", "        _leave(agent, agent)\n", "        _leave(agent, agent)\n        run.traits[agent * record_words()] = 0\n"),
    ("a count of 160 is kept in a byte", "counters.py", "bound > 127", "bound > 255"),
    ("+= changes a tuple", "library/containers.py", "if seldom(is_frozen) else", "if False else"),
    ("patches that read what changes are swept", "stages.py", " or access.name in held", ""),
]  # fmt: skip


def generated(first=BATCHES[0], stop=BATCHES[1], *, checked=True, to_first_fault=False) -> bool:
    logging.getLogger("abm_hoi").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", ".* never runs")  # not every rule calls every method
    endings, failed = Counter(), []
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"ABM_HOI_CACHE": folder, "ABM_HOI_CHECKED": str(int(checked))}
        for number in range(first, stop):
            try:
                endings += check_batch(number, Path(folder), SIZE, WORLDS)
            except Exception as error:
                failed.append(number)
                notes = " ".join(getattr(error, "__notes__", ()))
                print(f"Batch {number}: {error!r:.300} {notes!r:.300}", flush=True)
                if to_first_fault:
                    return False
    print(
        f"{(stop - first) * SIZE:,} rules, and {len(failed)} batches failed. The runs: {dict(endings)}"
    )
    return not failed


def is_found(fault: str, name: str, right: str, wrong: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "abm_hoi", Path(folder, "abm_hoi"))
        file = Path(folder, "abm_hoi/compiled/compiler", name)
        text = file.read_text()
        assert right in text, f"{name} has changed: plant this fault anew"
        file.write_text(text.replace(right, wrong))
        command = [sys.executable, __file__, "search"]
        environment = os.environ | {"PYTHONPATH": folder}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=folder)
    # A fault that crashes the process is found too, but one that keeps it from starting is not.
    found = done.returncode < 0 or done.stdout.startswith("Batch")
    print(
        f"{'Found' if found else 'MISSED'}: {fault}. {done.stdout.strip()[:110]}{done.stderr[-300:]}"
    )
    return found


def planted() -> bool:
    return all([is_found(*plant) for plant in PLANTS])  # noqa: C419  each is to be reported


def main(check: str = "", *batches: str) -> bool:
    if check == "search":
        return generated(BATCHES[0], BATCHES[0] + PATIENCE, to_first_fault=True)
    checks = {
        "generated": lambda: generated(*map(int, batches)),
        "unchecked": lambda: generated(BATCHES[1], BATCHES[1] + 16, checked=False),
        "planted": planted,
    }
    return all([checks[name]() for name in ([check] if check else checks)])  # noqa: C419


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
