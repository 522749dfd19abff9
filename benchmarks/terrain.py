"""The example with its terrain, against the same on level ground."""

import dataclasses
import os
import sys
import tempfile
from pathlib import Path

from baseline import report

import gisrisk
from gisrisk.site.study import Study

EXAMPLE = Path(__file__).resolve().parents[1] / "data" / "harbour" / "study.toml"


def cpu_seconds(study: Study) -> float:
    """Of a run, its helpers and its files. Other work disturbs this less than the clock."""
    start = sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        gisrisk.run(study).save(Path(folder) / "out")
    return sum(os.times()[:4]) - start


def benchmark() -> bool:
    study = gisrisk.load(EXAMPLE)
    if study.terrain is None:
        sys.exit(f"{EXAMPLE} names no terrain")
    # Imports and compiled kernels load here, so that neither run is timed with them.
    cpu_seconds(dataclasses.replace(study, pipelines=(), tanks=study.tanks[-4:]))
    with_s, without_s = cpu_seconds(study), cpu_seconds(dataclasses.replace(study, terrain=None))
    print(f"with terrain {with_s:.1f} s of CPU, without {without_s:.1f} s")
    return report("with terrain, times without", with_s / without_s, at_most=1.3)


if __name__ == "__main__":
    sys.exit(not benchmark())
