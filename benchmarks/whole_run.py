"""Whole processes, in millions of the baseline's receivers."""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import tomli_w
from baseline import baseline_receivers_per_s, port_tanks, report, run_command

WINDS = [
    {"speed_m_s": speed_m_s, "from_deg": from_deg, "probability": 1 / 36}
    for speed_m_s in (2, 5, 9)
    for from_deg in range(0, 360, 30)
]
EXAMPLE = Path(__file__).resolve().parents[1] / "data" / "harbour" / "study.toml"
ROUNDS = 3


def seconds(folder: Path, tanks: Path, **keys: object) -> float:
    study = {
        "layers": {"tanks": str(tanks)},
        "defaults": {"tanks": {"product": "gasoline"}},
        "weather": {"wind": WINDS},
        "grid": {"cell_m": 5},
        **keys,
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return run_command("run", folder / "study.toml", "--out", folder / "out")


def tenfold(tanks: Path, path: Path) -> Path:
    """Five copies across and two up, edge to edge."""
    one = gpd.read_file(tanks).to_crs(32640)
    west, south, east, north = one.total_bounds
    copies = [
        one.set_geometry(
            one.translate(k % 5 * (east - west + 50), k // 5 * (north - south + 50))
        ).assign(tank_id=one.tank_id.astype(str) + f"-{k}")
        for k in range(10)
    ]
    pd.concat(copies).to_file(path)
    return path


def first_run_s(folder: Path) -> float:
    """Two tanks, with no kernel compiled."""
    rows = "".join(f"{k},gasoline,20,12,{5e5 + 35 * k},57e5\n" for k in range(2))
    (folder / "two.csv").write_text(f"id,product,diameter_m,height_m,x,y\n{rows}", encoding="utf-8")
    layers = {"tanks": {"path": "two.csv", "crs": 32631}}
    (folder / "two.toml").write_text(tomli_w.dumps({"layers": layers}), encoding="utf-8")
    arguments = "run", folder / "two.toml", "--out", folder / "out"
    return run_command(*arguments, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))


def main() -> None:
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work)
        tanks, out = port_tanks("fujairah", folder), ("--out", folder / "out")
        # In turns, so that a busy spell on the machine does not fall on one of them alone.
        rounds = [
            (
                1e6 / baseline_receivers_per_s(),
                run_command("run", EXAMPLE, *out),
                seconds(folder, tanks),
                seconds(folder, tanks, format=1),
                seconds(folder, tanks, format=1, escalation={"enabled": False}),
            )
            for _ in range(ROUNDS)
        ]
        million_s, example_s, port_s, fires_s, plain_s = np.median(rounds, axis=0)
        print(f"A million baseline receivers take {million_s:.3f} s")
        met = [
            report("The example", example_s / million_s, at_most=150),
            report("Fujairah, every hazard", port_s / million_s, at_most=300),
            report("Fujairah, format 1", fires_s / million_s, at_most=75),
            report("Format 1 with escalation over without", fires_s / plain_s, at_most=2),
            report("Two tanks, nothing compiled", first_run_s(folder) / million_s, at_most=250),
        ]
        runs = run_command("sensitivity", EXAMPLE, "--out", folder / "sensitivity") / example_s
        met.append(report("The example's sensitivity over one run", runs, at_most=8))
        large_s = seconds(folder, tenfold(tanks, folder / "tenfold.gpkg"))
        met.append(report("Ten times the tanks over one", large_s / port_s, at_most=12))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
