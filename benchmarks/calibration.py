"""What the analysis and the report of a calibration add to the time of its 2,000 simulations."""

import tempfile
import time
from pathlib import Path

from abm_hoi import simulate
from abm_hoi.study import Latin, Study, calibrate, run_study

RANGES = {"beta": [-25, 0], "omega": [0.001, 1], "radius": [5, 50]}
STUDY = Study(
    model={"steps": 12_000}, latin=Latin(RANGES, samples=2000, log=["omega"]), keep_every=100
)


def main() -> None:
    data = simulate(beta=-20, omega=0.01, radius=10, steps=12_000, seed=1).abundances.iloc[99::100]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        run_study(STUDY, folder, report=False)
        ran = time.perf_counter()
        fit = calibrate(data, STUDY, every=100, out=folder)
        print(fit)
        analysed = time.perf_counter()
        fit.write_report(Path(folder) / "report.html")
        reported, runs = time.perf_counter(), ran - start
    print(f"{STUDY.size:,} runs on all cores took {runs:.0f} s of wall time")
    print(f"The analysis, with its checks, adds {(analysed - ran) / runs:.1%}")
    print(f"The report, with 20 new runs, adds {(reported - analysed) / runs:.1%}")


if __name__ == "__main__":
    main()
