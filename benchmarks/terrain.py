"""The example with its terrain, against the same on level ground, as whole processes."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from baseline import report, run_command

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 3


def benchmark(folder: Path) -> bool:
    for part in ("data/harbour", "layers/harbour"):
        shutil.copytree(ROOT / part, folder / part)
    sloping = folder / "data/harbour/study.toml"
    lines = sloping.read_text("utf-8").splitlines(keepends=True)
    level = sloping.with_name("level.toml")
    level.write_text("".join(each for each in lines if not each.startswith("terrain")), "utf-8")
    rounds = [
        [run_command("run", study, "--out", folder / "out") for study in (sloping, level)]
        for _ in range(ROUNDS)
    ]
    with_s, without_s = np.median(rounds, axis=0)
    print(f"With terrain {with_s:.1f} s, without {without_s:.1f} s")
    return report("With terrain over without", with_s / without_s, at_most=1.3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        sys.exit(not benchmark(Path(work)))
