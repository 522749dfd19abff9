"""Room for the names on a plan."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_MARGIN_IN = 0.02
_GAPS_IN = np.geomspace(0.11, 1.6, 12)
# From the east, turning both ways, since a name reads best to the right of its place.
_TURNS = np.radians(sorted(np.arange(-157.5, 181, 22.5), key=lambda deg: abs(deg - 1)))


def free_places(
    places: NDArray, sizes: NDArray, discs: NDArray, bounds: tuple[float, ...], inch: float
) -> NDArray:
    """Return the centre of each name: as near its place as is clear of the discs and other names.

    `sizes` are widths and heights, and `discs` are x, y and radius. `inch` is one of the page, in
    their units. Where nowhere is clear, a name goes where it hides least.
    """
    ways = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
    halves, centres = sizes / 2 + _MARGIN_IN * inch, np.empty_like(places, float)
    for number, (place, half) in enumerate(zip(places, halves, strict=True)):
        # The side or corner of the name that faces its place lies at the gap.
        steps = _GAPS_IN[:, None, None] * inch * ways + (2 * ways).clip(-1, 1) * sizes[number] / 2
        tried = place + steps.reshape(-1, 2)
        to_discs = (np.abs(tried[:, None] - discs[:, :2]) - half).clip(0)
        on_discs = to_discs[..., 0] ** 2 + to_discs[..., 1] ** 2 < discs[:, 2] ** 2
        on_names = (np.abs(tried[:, None] - centres[:number]) < half + halves[:number]).all(axis=2)
        is_cut = ((tried - half < bounds[:2]) | (tried + half > bounds[2:])).any(axis=1)
        centres[number] = tried[np.lexsort([on_discs.sum(1), on_names.sum(1), is_cut])[0]]
    return centres
