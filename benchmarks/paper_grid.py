"""Make the results that ship with the dashboard: python -m benchmarks.paper_grid FOLDER [six | calibrated]

FOLDER keeps finished work, so the command can be stopped and run again. With a part named, only that is run.
"""

import gzip
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

import dtr_core
from benchmarks.measure import PeakMemory
from dtr_core.output.files import write_whole

_COARSE = (0, 0.5, 1)
PARTS: dict[str, dict[str, Any]] = {
    "six": {},
    "calibrated": {"methods": ["CALIBRATED"], "xi_phi": _COARSE, "xi_psi": _COARSE, "datasets": 250},
}


def main(folder: Path, names: list[str]) -> None:
    tables = []
    for name in names or PARTS:
        start = time.perf_counter()
        with PeakMemory() as memory:
            tables.append(dtr_core.simulate(**PARTS[name], out=folder / name))
        print(f"{name}: {time.perf_counter() - start:.0f} s, {memory.megabytes:.0f} MB in all processes")
    if not names:
        text = pd.concat(tables).round(4).to_csv(index=False, lineterminator="\n")
        write_whole(
            Path(dtr_core.__file__).parent / "simulation" / "paper_grid.csv.gz", gzip.compress(text.encode(), mtime=0)
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
