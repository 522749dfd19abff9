"""The low ground that a heavy cloud fills in still air. The method is this program's choice."""

from __future__ import annotations

import heapq
import math

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.outlines import Cells, outlines_of_cells

# The fall of a cloud's top away from its source: about 2 m in 200 m, as at Buncefield.
_TOP_SLOPE = 0.01
# On ground steeper than its top it would run on without end.
FARTHEST_RADII = 3
_CELLS_A_RADIUS = 30


def low_ground(conditions: Conditions, x: float, y: float, radius_m: float) -> shapely.Geometry:
    """Where a cloud lies that would have this radius on level ground. It keeps its area.

    It grows from (x, y), always into the neighbouring cell where the ground's level, plus the fall
    of its top over the distance, is least.
    """
    assert conditions.terrain
    cell_m, middle = radius_m / _CELLS_A_RADIUS, FARTHEST_RADII * _CELLS_A_RADIUS + 1
    rows, columns = np.mgrid[-middle : middle + 1, -middle : middle + 1].reshape(2, -1)
    distance_m = cell_m * np.hypot(rows, columns)
    levels_m = conditions.terrain.level_m(x + cell_m * columns, y + cell_m * rows)
    needed_m: NDArray = levels_m + _TOP_SLOPE * distance_m
    seen, ranks = (distance_m > FARTHEST_RADII * radius_m).tolist(), needed_m.tolist()
    side, filled = 2 * middle + 1, list[int]()
    rim, seen[rows.size // 2] = [(0.0, rows.size // 2)], True
    while len(filled) < math.pi * _CELLS_A_RADIUS**2:
        filled.append(heapq.heappop(rim)[1])
        for cell in (filled[-1] + step for step in (1, -1, side, -side)):
            if not seen[cell]:
                seen[cell] = True
                heapq.heappush(rim, (ranks[cell], cell))
    (outline,) = outlines_of_cells([Cells(columns[filled], rows[filled], x, y, cell_m)])
    return outline.buffer(
        (math.pi * radius_m**2 - outline.area) / outline.length, join_style="mitre"
    )
