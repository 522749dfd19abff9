"""Plans the 356 Fujairah tanks with every measure, against one `run` of the same site.

python benchmarks/protect.py [BUDGET]
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from baseline import port_tanks
from click.testing import CliRunner

from gisrisk.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
MOST_RUNS = 10


def timed(*arguments: object) -> tuple[float, float, dict]:
    """Seconds on the clock, seconds of CPU, and the command's summary."""
    with tempfile.TemporaryDirectory() as out:
        words = [*map(str, arguments), "--out", out, "--json"]
        clock, cpu = time.perf_counter(), sum(os.times()[:4])
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        return time.perf_counter() - clock, sum(os.times()[:4]) - cpu, json.loads(result.stdout)


def benchmark(tanks: Path, budget: float) -> bool:
    # Imports and compiled kernels load here, so that neither command is timed with them.
    timed("run", ROOT / "data" / "forero-terminal")
    run_s, run_cpu_s, _ = timed("run", tanks, "--product", "gasoline")
    protect = "protect", tanks, "--product", "gasoline", "--budget", budget
    plan_s, cpu_s, plan = timed(*protect)
    # Betweenness places fireproofing alone, so it is matched against a plan of that alone.
    *_, coats = timed(*protect, "--measure", "fireproofing")
    rule = coats["by_betweenness"]["loss_per_year"]
    print(f"run      {run_s:6.1f} s, {run_cpu_s:6.1f} s of CPU")
    print(f"protect  {plan_s:6.1f} s, {cpu_s:6.1f} s of CPU")
    print(f"ratio    {plan_s / run_s:6.1f}    {cpu_s / run_cpu_s:6.1f}; at most {MOST_RUNS}")
    print(f"{len(plan['chosen'])} items for {plan['cost']:,.0f}, of {plan['plans_judged']} plans")
    print(
        f"loss a year: {plan['before']['loss_per_year']:,.0f} before, "
        f"{plan['loss_per_year']:,.0f} after"
    )
    print(f"fireproofing alone: {coats['loss_per_year']:,.0f}; by betweenness {rule:,.0f}")
    return plan_s <= MOST_RUNS * run_s and coats["loss_per_year"] < rule


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as inputs:
        port = port_tanks("fujairah", Path(inputs))
        sys.exit(not benchmark(port, float(sys.argv[1]) if sys.argv[1:] else 20e6))
