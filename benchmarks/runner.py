"""The runner's peak memory and time per run, from 10,000 to 100,000 small runs (Linux)."""

import subprocess
import sys
import tempfile

PROBE = """
import sys, time
from abm_hoi.study import Study, run_study
model = {"width": 10, "height": 10, "initial": 5, "steps": 10, "burn_in": 0}
run_study(Study(model=model, sweep={"beta": [1]}), workers=1)
study = Study(model=model, sweep={"beta": range(int(sys.argv[1]) // 100)}, replicates=100)
start = time.process_time()
run_study(study, sys.argv[2], workers=1, report=False)
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print((time.process_time() - start) / study.size, int(peak) / 1000)
"""


def measure(runs: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output([sys.executable, "-c", PROBE, str(runs), folder])
    seconds, megabytes = map(float, output.split())
    print(f"{runs:>7,} runs: {1000 * seconds:.2f} ms a run, {megabytes:.0f} MB at the peak")
    return seconds, megabytes


if __name__ == "__main__":
    few, many = measure(10_000), measure(100_000)
    time, memory = many[0] / few[0], many[1] / few[1]
    print(f"Ten times the runs: {time:.2f}× the time per run, {memory:.2f}× the memory")
