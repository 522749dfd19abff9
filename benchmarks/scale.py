"""Houston's 38 km of tanks at 3 m: peak memory, and the size of the web map."""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
from baseline import peak_mb, port_tanks, report


def main() -> None:
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as inputs:
        tanks, found = port_tanks("houston", Path(inputs)), {}
        for cell_m in (12, 3):
            found[cell_m] = peak_mb(
                "run", tanks, "--product", "gasoline", "--cell", cell_m, "--out", work
            )
            print(f"{cell_m} m cells: {found[cell_m]:,.0f} MB", flush=True)
        map_mb = Path(work, "map.html").stat().st_size / 1e6
        invalid = (~gpd.read_file(Path(work, "contours.gpkg")).is_valid).sum()
    met = [
        report("Peak memory at 3 m, MB", found[3], at_most=1500),
        report("Memory with sixteen times the cells over one", found[3] / found[12], at_most=2),
        report("map.html, MB", map_mb, at_most=25),
        report("Invalid contours", invalid, at_most=0),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
