"""What the engine asks of every kind of hazard. Effect is kept apart from vulnerability."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, Int64s, lazy, quick_kernel
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.settings import Escalation

NEGLIGIBLE_LETHALITY = 1e-9
_MOST_WORKED_OUT = 24
# Hazard distances are looked for in steps that are closer together near the source.
_STEPS = np.linspace(0, 1, 64) ** 1.5


class Measure(NamedTuple):
    """A physical effect that a hazard gives.

    One with `levels` has a hazard distance to each of them, and a raster of its highest value in
    the classes of `map_levels`. Below its `cutoff` it counts as none.
    """

    name: str
    unit: str = ""
    levels: tuple[float, ...] = ()
    title: str = ""
    map_levels: tuple[float, ...] = ()
    cutoff: float = 0.0
    # Multiples of the cut-off at which a hazard is bounded, to see if it can set a new peak.
    bounds: tuple[float, ...] = (1, 1.4, 2, 2.8, 4, 8)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def column(self) -> str:
        return f"{self.name}_{self._unit_in_names}"

    @property
    def distance_columns(self) -> list[str]:
        return [f"distance_{level:g}_{self._unit_in_names}_m" for level in self.levels]

    @property
    def _unit_in_names(self) -> str:
        return re.sub(r"\W+", "_", self.unit.lower())


FLUX = Measure("flux", "kW/m2", (35, 15, 10, 5, 3), "radiant flux", (1.5, 3, 5, 8, 10, 15, 35))
OVERPRESSURE = Measure(
    "overpressure",
    "kPa",
    (30, 20, 14, 10, 5),
    "overpressure",
    (2, 3.5, 5, 10, 14, 20, 30),
    2.0,
    tuple(np.geomspace(1, 1000, 96).tolist()),
)
IN_FLAME = Measure("in flame")
# How far a flammable cloud reaches, as a multiple of the receiver's distance: 1 or more inside it.
IN_CLOUD = Measure("in cloud")
# Another tool's result is a probability of death, with no physical effect behind it.
STATED_LETHALITY = Measure("stated lethality")
STATED_INDOOR_LETHALITY = Measure("stated indoor lethality")

# Each array has a row for each of a hazard's rows, and a column for each receiver.
Effects = dict[Measure, NDArray]


class Receivers(NamedTuple):
    """Places in the study's CRS, `height_m` above ground whose level is `ground_m`.

    Where they are the cells of a map, a hazard may read its effects from a table. Hazards may keep
    in `worked_out`, if there is one, what the next can use at the same places.
    """

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    height_m: NDArray[np.float64] | float
    ground_m: NDArray[np.float64] | float = 0.0
    is_map: bool = False
    worked_out: dict[Hashable, Any] | None = None

    @classmethod
    def on_ground(cls, places: NDArray[np.float64]) -> Receivers:
        return cls(places[:, 0].copy(), places[:, 1].copy(), 0.0)

    def at(self, chosen: NDArray[np.int64]) -> Receivers:
        x, y, height_m, ground_m, is_map, _ = self
        height_m = height_m.take(chosen) if isinstance(height_m, np.ndarray) else height_m
        ground_m = ground_m.take(chosen) if isinstance(ground_m, np.ndarray) else ground_m
        return Receivers(x.take(chosen), y.take(chosen), height_m, ground_m, is_map)

    def once(self, key: Hashable, work_out: Callable[[], Any]) -> Any:
        """What is worked out for these places under a key. Only the last few are kept."""
        if self.worked_out is None:
            return work_out()
        if key not in self.worked_out:
            if len(self.worked_out) >= _MOST_WORKED_OUT:
                self.worked_out.clear()
            self.worked_out[key] = work_out()
        return self.worked_out[key]

    def within(self, x: float, y: float, radius_m: float) -> NDArray[np.int64]:
        """The numbers of those that lie in a circle."""
        chosen = np.empty(self.x.size, np.int64)
        count = _within(self.x, self.y, float(x), float(y), float(radius_m), chosen)
        chosen.resize(count, refcheck=False)
        return chosen


class FlameSize(NamedTuple):
    """The greatest of each over the weather cases."""

    diameter_m: float
    length_m: float
    tilt_deg: float
    emissive_power_kw_m2: float


class Cases(NamedTuple):
    """The weather that a hazard can come in, sorted by `wind`, which is the study's weather case.

    `row` is that of its `lethality_by_case`. `day_share` is NaN where the weather does not tell.
    """

    wind: NDArray[np.int64]
    row: NDArray[np.int64]
    probability: NDArray[np.float64]
    day_share: NDArray[np.float64]


class Hazard(ABC):
    """One event at one place, in every weather case of a study.

    Weather cases that give the same effect share a row of its results: `row_of_weather` says
    which. It stands at (`x`, `y`), on `footprint`.
    """

    kind: ClassVar[str]  # its word in scenarios.csv and in a study's keys
    title: ClassVar[str]
    primary_title: ClassVar[str] = ""  # where its primary events need a narrower name
    measures: tuple[Measure, ...]
    # The values of a criterion's `fires` that take it in, besides "all".
    criteria_groups: ClassVar[tuple[str, ...]] = ()
    # Whether it is the failure of the tank that it comes from, which it then cannot fail again.
    is_tank_failure: ClassVar[bool] = False
    # Whether it has too many cases for a row each, so that its one row is the worst of them.
    drifts: ClassVar[bool] = False
    # Whether tables of causes keep its events apart.
    named_by_event: ClassVar[bool] = False
    # The row of the foam table for a fixed system that would fight it, and whether it has a wall
    # for that system's pourers.
    fixed_foam: ClassVar[str] = ""
    is_walled: ClassVar[bool] = False

    conditions: Conditions
    x: float
    y: float
    footprint: shapely.Geometry
    row_of_weather: NDArray[np.int64]
    size: FlameSize | None = None
    base: Footprint | None = None  # of a pool
    burning_area_m2: float = 0.0
    # Whether it is of a spill that has run downhill, and how much farther that may go than shown.
    has_run: ClassVar[bool] = False
    still_to_run_m: float = 0.0

    @abstractmethod
    def effects(self, at: Receivers) -> Effects:
        """Each of its measures at these receivers."""

    @abstractmethod
    def reach_m(self, measure: Measure, level: float) -> float:
        """A distance from (x, y) that is sure to hold every receiver that gets this level."""

    @abstractmethod
    def lethality(self, effects: Effects, indoors: bool = False) -> NDArray[np.float32]:
        """The probability that a person dies: one indoors, or else one who is unprotected."""

    @property
    @abstractmethod
    def harmless_below(self) -> dict[Measure, float]:
        """Levels of its measures. Nobody dies where none of them is reached."""

    def clothed_lethality(self, effects: Effects) -> NDArray[np.float32]:
        """The probability that a person outdoors dies, as societal risk counts it."""
        return self.lethality(effects)

    def share_of_weather(self, levels: dict[Measure, float], at: Receivers) -> NDArray:
        """The probability that any of these levels is reached. Only one that `drifts` is asked."""
        raise NotImplementedError

    def lethality_by_case(self, effects: Effects, at: Receivers) -> NDArray[np.float32]:
        """Lethality as societal risk counts it: by row of `cases`, indoors or out, and receiver."""
        both = self.lethality(effects, indoors=True), self.clothed_lethality(effects)
        return np.stack(both, axis=1).astype(np.float32)

    @property
    def cases(self) -> Cases:
        probability = self.conditions.probability
        unknown = np.full(probability.size, np.nan)
        return Cases(np.arange(probability.size), self.row_of_weather, probability, unknown)

    @property
    def wind_probability(self) -> NDArray[np.float64]:
        """The probability of each of the study's weather cases, given that it happens."""
        return self.conditions.probability

    @property
    def lethal_levels(self) -> dict[Measure, float]:
        """The levels at which death outdoors sets in, for `share_of_weather`."""
        return self.harmless_below

    def sustained_kw_m2(self, effects: Effects) -> NDArray[np.float32] | None:
        """The flux that lasts long enough to heat steel, and that adds to other fires'."""
        return None

    def escalation(self, targets: Targets) -> list[EscalationVector]:
        """What it does to the tanks near it."""
        return []

    def may_fail(self, targets: Targets, spared_id: str | None) -> bool:
        """False where it is plain, without its `escalation`, that it fails no other tank."""
        return True

    def on_reference_tank(
        self, at: Receivers, settings: Escalation, hottest_kw_m2: NDArray[np.float32]
    ) -> EscalationVector | None:
        """What it would do to the reference tank at each receiver, whose numbers are the targets.

        It may leave out those where it cannot exceed the flux that is already `hottest_kw_m2`.
        """
        return None

    def assumptions(self, place: str) -> Iterable[Diagnostic]:
        """What its model takes for granted, and where that is stretched at this place."""
        return ()

    @property
    def lost_track(self) -> str:
        """Why it may lie beyond its footprint, if it may."""
        return ""

    @property
    def references(self) -> set[str]:
        """The rows of tables/models.csv that it rests on, by their `used_with`."""
        return set()

    @property
    def model_keys(self) -> set[str]:
        """The keys of a study's [sensitivity] whose choice or factor acts on it."""
        return set()

    @property
    def details(self) -> dict[str, float]:
        """Figures that describe it, beyond its `size`."""
        return {}

    @property
    def shape_key(self) -> Hashable:
        """A key that is equal for hazards which differ only in where they are."""
        return self

    @property
    def harm_key(self) -> Hashable:
        """A key that is equal for hazards whose equal effects do equal harm."""
        return type(self), self.measures, self.exposure_s

    @property
    def exposure_s(self) -> float:
        return self.conditions.model.exposure_s

    @lazy
    def ground_m(self) -> tuple[float, float]:
        """The lowest and the highest level of the ground that it stands on."""
        level_m = np.asarray(
            self.conditions.ground_m(np.array([self.x]), np.array([self.y]))
        ).item()
        return level_m, level_m

    def above_ground_m(self, ground_m: NDArray | float) -> NDArray | float:
        """How far other ground lies above the range of its own, or below it."""
        if not self.conditions.terrain:
            return ground_m
        return ground_m - np.minimum(np.maximum(ground_m, self.ground_m[0]), self.ground_m[1])

    @lazy
    def row_probability(self) -> NDArray:
        return np.bincount(self.row_of_weather, self.conditions.probability)

    def cutoff(self, measure: Measure) -> float:
        """The level that counts as none, lowered where that much would be lethal."""
        return min(cutoff_of(measure, self.conditions), self.harmless_below.get(measure, np.inf))

    @property
    def cutoffs(self) -> dict[Measure, float]:
        return self.harmless_below | {m: self.cutoff(m) for m in self.measures if m.levels}

    def reach_of(self, levels: dict[Measure, float]) -> float:
        """The distance beyond which none of these levels is reached."""
        return max(self.reach_m(measure, level) for measure, level in levels.items())

    def circle_of(self, levels: dict[Measure, float]) -> tuple[float, float, float]:
        """A centre and radius that hold all who get any of these levels, as closely as is known.

        It only saves work. `reach_m` also sizes maps and picks targets, and so shapes results.
        """
        return self.x, self.y, self.reach_of(levels)

    def reaches_m(self, measure: Measure, levels: NDArray[np.float64]) -> Iterable[float]:
        """The reach from (x, y) to each of some levels, which may be as close as a `circle_of`."""
        return [self.reach_m(measure, level) for level in levels.tolist()]

    def rays(self) -> tuple[NDArray, NDArray]:
        """Starts and unit directions of lines in plan, one of which carries its effect farthest."""
        return np.array([[self.x, self.y]]), np.array([[1.0, 0.0]])

    def distances_m(
        self, measure: Measure, levels: Sequence[float], height_m: float | None = None
    ) -> NDArray[np.float64]:
        """The farthest along its rays that each level is reached, in any weather.

        The ground is level, and the height the study's receiver height unless given. A distance is
        zero where the level is not reached, and NaN for a measure that it does not give.
        """
        if measure not in self.measures:
            return np.full(len(levels), np.nan)
        starts, directions = self.rays()
        steps_m = 0.01 + _STEPS * self.reach_m(measure, min(levels))
        x, y = (starts[:, None] + directions[:, None] * steps_m[:, None]).reshape(-1, 2).T
        height_m = self.conditions.model.receiver_height_m if height_m is None else height_m
        found = self.effects(Receivers(x, y, float(height_m), self.ground_m[0]))[measure]
        log_highest = np.log(np.maximum(found.reshape(-1, len(steps_m)).max(axis=0), 1e-9))
        distances_m = np.zeros(len(levels))
        for index, level in enumerate(np.log(levels)):
            if (reached := np.flatnonzero(log_highest >= level)).size:
                pair = [min(reached[-1] + 1, len(steps_m) - 1), reached[-1]]
                distances_m[index] = np.interp(level, log_highest[pair], steps_m[pair])
        return distances_m


def cutoff_of(measure: Measure, conditions: Conditions) -> float:
    """A study states the cut-off of flux."""
    return measure.cutoff or conditions.cutoff_kw_m2


def unit_vectors(bearing_deg: NDArray | float) -> NDArray:
    """East and north, in the last dimension."""
    bearing = np.radians(bearing_deg)
    return np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)


@quick_kernel
def _within(x: Float64s, y: Float64s, x0: float, y0: float, reach_m: float, chosen: Int64s) -> int:
    count = np.uint64(0)
    for i in range(x.size):
        chosen[count], east, north = i, x[i] - x0, y[i] - y0
        count += np.uint64(east * east + north * north <= reach_m * reach_m)
    return int(count)
