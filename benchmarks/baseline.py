"""What the benchmarks share. Their yardstick is Mudan's downwind view factor in float64 NumPy."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"
# How many tanks, along how many metres.
_MADE_UP = {"fujairah": (356, 5000), "houston": (2000, 38_000)}


def port_tanks(name: str, folder: Path) -> Path:
    """The tanks of "fujairah" or "houston", or without the samples a made-up port of that size."""
    if (sample := SAMPLES / "tanks" / f"{name}.geojson").is_file():
        return sample
    count, length_m = _MADE_UP[name]
    print(f"{sample.name} is absent, so this is a made-up port of {count} tanks")
    random, number = np.random.default_rng(0), np.arange(count)
    farms = count // 24 + 1
    diameter_m = random.uniform(15, 60, farms)[number // 24]
    east_m = number // 24 * length_m / farms + number % 2 * 1.5 * diameter_m
    north_m = random.uniform(0, 2000, farms)[number // 24] + number % 24 // 2 * 1.5 * diameter_m
    outlines = shapely.buffer(shapely.points(4e5 + east_m, 2.8e6 + north_m), diameter_m / 2)
    gpd.GeoDataFrame({"tank_id": number}, geometry=outlines, crs=32640).to_file(
        folder / "port.gpkg"
    )
    return folder / "port.gpkg"


def mudan_view_factor(
    distance_m: NDArray, diameter_m: float, length_m: float, tilt_deg: float
) -> NDArray:
    """Holds only straight downwind, at the height of the flame's base (Mudan 1987)."""
    a, b = 2 * length_m / diameter_m, 2 * distance_m / diameter_m
    sin, cos = np.sin(np.radians(tilt_deg)), np.cos(np.radians(tilt_deg))
    far = a**2 + (b + 1) ** 2 - 2 * a * (b + 1) * sin
    near = a**2 + (b - 1) ** 2 - 2 * a * (b - 1) * sin
    root_c = np.sqrt(1 + (b**2 - 1) * cos**2)
    rim = np.sqrt((b - 1) / (b + 1))
    tangent = np.sqrt(b**2 - 1)
    top = np.arctan(np.sqrt(far / near) * rim) / np.sqrt(far * near)
    sides = np.arctan((a * b - tangent**2 * sin) / (tangent * root_c))
    sides = (sides + np.arctan(tangent * sin / root_c)) / root_c
    height = a * cos / (b - a * sin)
    vertical = height * ((a**2 + (b + 1) ** 2 - 2 * b * (1 + a * sin)) * top - np.arctan(rim))
    vertical += cos * sides
    horizontal = np.arctan(1 / rim) + sin * sides
    horizontal -= (a**2 + (b + 1) ** 2 - 2 * (b + 1 + a * b * sin)) * top
    return np.hypot(vertical, horizontal) / np.pi


def best_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The shortest of several timings, which is the one least disturbed by other work."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def baseline_receivers_per_s(receivers: int = 2_000_000) -> float:
    distance_m = np.random.default_rng(0).uniform(20, 300, receivers)
    return receivers / best_seconds(lambda: mudan_view_factor(distance_m, 30, 21, 50))


def run_command(*arguments: object, **environment: str) -> float:
    """Seconds that `gisrisk` takes as a whole process."""
    start = time.perf_counter()
    _finish(_started(arguments, environment))
    return time.perf_counter() - start


def peak_mb(*arguments: object) -> float:
    """The most memory that `gisrisk` and the processes that it forks hold together. Needs Linux.

    A page that they share counts once. It is looked at five times a second, and is taken to be no
    less than the largest of them has ever held.
    """
    process, most_kb = _started(arguments, {}), 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(OSError):
            forked = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            most_kb = max(most_kb, sum(map(_share_kb, (process.pid, *forked))))
        time.sleep(0.2)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    _finish(process)
    return max(most_kb, ended[2].ru_maxrss) / 1000


def _share_kb(pid: int | str) -> int:
    try:
        return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    except (OSError, IndexError):
        return 0  # It has ended.


def _started(arguments: tuple, environment: dict[str, str]) -> subprocess.Popen:
    command, quiet = [sys.executable, "-m", "gisrisk", *map(str, arguments)], subprocess.DEVNULL
    return subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)


def _finish(process: subprocess.Popen) -> None:
    if process.wait():
        sys.exit(f"{' '.join(process.args[2:])} ended with {process.returncode}")


def report(what: str, value: float, at_least: float = 0, at_most: float = math.inf) -> bool:
    """Print a figure beside its target. Is it met?"""
    met = at_least <= value <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{what}: {value:,.2f} ({target}: {'met' if met else 'MISSED'})", flush=True)
    return met
