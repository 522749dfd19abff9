"""What each raster means, and its classes and colours on every kind of map and in QGIS.

Colours darken steadily with the value, so they keep their order in grey and for colour-blind eyes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import FLUX, Measure
from gisrisk.risk.contours import RISK_LEVELS, reaches_level
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT, UNACCEPTABLE
from gisrisk.site.settings import Hazards

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

WARM = ("#fbf3b0", "#fdd07a", "#fb9f5b", "#ec6a4e", "#c03a68", "#7f2477", "#36106b")
COOL = ("#e3f2c9", "#b4e0b8", "#73c3bf", "#3a9fc0", "#2272b2", "#24459a", "#0c1f5e")
FIRE_ALONE = "acceptable for fire alone"
AS_COMPUTED = "acceptable for what is computed"
IN_BOILOVER_ZONE = "acceptable, but in a boilover zone"


class VerdictStyle(NamedTuple):
    """A verdict's `rank` from the worst, its colour, and matplotlib's name for its symbol."""

    rank: int
    colour: str
    marker: Literal["X", "^", "D", "v", "s", "o"]


_VERDICT_STYLES = {
    UNACCEPTABLE: VerdictStyle(0, "#8c1000", "X"),
    FIRE_ALONE: VerdictStyle(2, "#f0e442", "D"),
    AS_COMPUTED: VerdictStyle(2, "#f0e442", "D"),
    IN_BOILOVER_ZONE: VerdictStyle(3, "#cc79a7", "v"),
    NO_LIMIT: VerdictStyle(4, "#bbbbbb", "s"),
    ACCEPTABLE: VerdictStyle(5, "#56b4e9", "o"),
}


def verdict_words(receptor: Any, hazards: Hazards) -> str:
    """Word a row's verdict: never plainly acceptable where a hazard outside it could reach."""
    if receptor.verdict != ACCEPTABLE:
        return str(receptor.verdict)
    if receptor.left_out:
        return AS_COMPUTED if hazards.vapour_cloud or hazards.explosion else FIRE_ALONE
    return IN_BOILOVER_ZONE if receptor.boilover_zone else ACCEPTABLE


def verdict_style(words: str) -> VerdictStyle:
    """A set's own verdicts share one style."""
    return _VERDICT_STYLES.get(words, VerdictStyle(1, "#e69f00", "^"))


def zone_colours(zones: GeoDataFrame) -> dict[str, str]:
    """The widest zone first, and palest."""
    names = list(dict.fromkeys(zones.sort_values("area_m2", ascending=False, kind="stable").zone))
    palest = 1 if len(names) < len(COOL) else 0
    shades = np.linspace(palest, len(COOL) - 1, max(len(names), 3)).round().astype(int)
    return {name: COOL[shade] for name, shade in zip(names, shades, strict=False)}


def level_text(level: float) -> str:
    """Format a level as 1e-6 or 0.5, not as 1e-06 or 5e-1."""
    if abs(level) >= 0.01 or not level:
        return f"{level:g}"
    return scientific(level, 3).replace(".00e", "e")


def scientific(value: float, digits: int = 2) -> str:
    return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+00", "") if value else "0"


def hectares(area_m2: float) -> str:
    if 0 < area_m2 < 100:
        return "under 0.01"
    return f"{area_m2 / 1e4:,.{int(area_m2 < 1e4) + int(area_m2 < 1e6)}f}"


@dataclass(frozen=True)
class Scale:
    """A raster's classes. Each colour is for its level and up; for one below zero, down."""

    title: str
    units: str
    levels: tuple[float, ...]
    colours: tuple[str, ...]

    def classes(self, values: NDArray) -> NDArray[np.uint8]:
        """Return one more than the index of each value's colour, or zero where it has none."""
        classes = np.zeros(values.shape, np.uint8)
        for index in np.argsort(np.abs(self.levels)):
            level = self.levels[index]
            classes[reaches_level(-values if level < 0 else values, abs(level))] = index + 1
        return classes

    def legend(self) -> list[tuple[str, str]]:
        """Return the colours and labels, the highest first."""
        rows = zip(self.colours, self.levels, strict=True)
        return [(colour, f"{'≤' if at < 0 else '≥'} {level_text(at)}") for colour, at in rows][::-1]

    def titled(self, title: str) -> Scale:
        return replace(self, title=title)


_PROBABILITIES = (0.001, 0.01, 0.1, 0.3, 0.5, 0.9, 1.0)
_RISKS = tuple(sorted(RISK_LEVELS))


def scale_of(measure: Measure) -> Scale:
    return Scale(f"Highest {measure.title}", measure.unit, measure.map_levels, WARM)


RISK = Scale("Individual risk", "deaths per year", _RISKS, WARM)
SCALES = {
    "individual_risk": RISK,
    "domino_risk": Scale("Risk added by secondary fires", "deaths per year", _RISKS, COOL),
    "flux": scale_of(FLUX),
    "lethality": Scale("Highest probability of death", "probability", _PROBABILITIES, WARM),
    "escalation": Scale("Failure of a reference tank", "probability", _PROBABILITIES, COOL),
}
EXCEEDANCE = Scale("Frequency", "per year", _RISKS, WARM)
LOSS_OF_LIFE = Scale(
    "Loss of life", "deaths per year per cell", (1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6), COOL
)
CHANGE = Scale(
    "Change in individual risk",
    "deaths per year",
    (-1e-5, -1e-6, -1e-7, -1e-8, 1e-8, 1e-7, 1e-6, 1e-5),
    ("#08306b", "#2171b5", "#6baed6", "#c6dbef", "#fdd9b4", "#fda35c", "#d95f0e", "#7f2704"),
)
