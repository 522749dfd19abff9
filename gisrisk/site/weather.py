"""The weather cases that every hazard is computed for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from gisrisk.physics.air import CALM_BELOW_M_S
from gisrisk.site.diagnostics import Diagnostic

FASTEST_WIND_M_S = 75.0
STABILITIES = "ABCDEF"
_LITTLE_STILL_AIR = 0.02
# HSE's RR1113 has "nil or very light wind"; the figure is this program's choice.
STILL_UP_TO_M_S = 2.0
BY_SPEED_ALONE = (
    "wind with no stability class takes the most stable that its speed allows: F up to 3 m/s, "
    "E below 5 m/s, and else D"
)
BY_SPEED_AND_PERIOD = f"{BY_SPEED_ALONE}; by day it is D"
CALM_DIRECTIONS = 36


def most_stable_class(speed_m_s: float) -> str:
    """The class of a clear night in the table of Pasquill (1961)."""
    return "F" if speed_m_s <= 3 else "E" if speed_m_s < 5 else "D"


class WeatherClass(NamedTuple):
    """A Pasquill class, A to F, with its own speed and its `share` of one wind's time.

    `day_share` is how much of that is by day, where the weather data tell.
    """

    stability: str
    speed_m_s: float
    share: float = 1.0
    day_share: float | None = None

    @property
    def is_still(self) -> bool:
        """Whether the air is so still that an overfill's vapour spreads under its own weight."""
        light = self.speed_m_s <= STILL_UP_TO_M_S and self.stability in "DEF"
        return light or self.speed_m_s < CALM_BELOW_M_S

    @property
    def still_share(self) -> float:
        """A stable class a little too fast stands for some still air too: none from 1 m/s more."""
        fading = max(1 + STILL_UP_TO_M_S - self.speed_m_s, 0.0) * (self.stability in "EF")
        return 1.0 if self.is_still else fading


def pooled_classes(cases: Iterable[WeatherCase]) -> tuple[WeatherClass, ...]:
    """Each distinct class of these cases once, with its share of their time."""
    parts: dict[tuple[str, float], list[tuple[float, float | None]]] = {}
    for case in cases:
        for each in case.cloud_classes:
            parts.setdefault(each[:2], []).append((case.probability * each.share, each.day_share))
    total = sum(time for found in parts.values() for time, _ in found)
    classes = []
    for (stability, speed_m_s), found in sorted(parts.items()):
        whole = sum(time for time, _ in found)
        days = [time * day_share for time, day_share in found if day_share is not None]
        day_share = sum(days) / whole if len(days) == len(found) else None
        classes.append(WeatherClass(stability, speed_m_s, whole / total, day_share))
    return tuple(classes)


@dataclass(frozen=True)
class WeatherCase:
    """A wind at 10 m that blows from `from_deg`, clockwise from true north.

    Fires are computed once for it, and clouds once for each of its `cloud_classes`.
    """

    speed_m_s: float
    from_deg: float
    probability: float
    classes: tuple[WeatherClass, ...] = ()

    @property
    def cloud_classes(self) -> tuple[WeatherClass, ...]:
        """Its own `classes`, or else the most stable one that its speed allows."""
        return self.classes or (WeatherClass(most_stable_class(self.speed_m_s), self.speed_m_s),)


@dataclass(frozen=True)
class WindRose:
    """A site's wind. The cases include the calms, and their probabilities sum to one.

    Each direction stands for a sector `sector_deg` wide. `stability_rule` says how the classes
    were found, unless all were given.
    """

    cases: tuple[WeatherCase, ...]
    description: str
    # Those of the study's that concern this wind, and go with it when another takes its place.
    diagnostics: tuple[Diagnostic, ...] = ()
    sector_deg: float = 10.0
    stability_rule: str = BY_SPEED_ALONE

    def with_calms_turned(self) -> WindRose:
        """The rose with each calm shared among all directions, since a drift may go any way."""
        cases: list[WeatherCase] = []
        for case in self.cases:
            turns = CALM_DIRECTIONS if case.speed_m_s < CALM_BELOW_M_S else 1
            first_deg, share = case.from_deg * (turns == 1), case.probability / turns
            cases += [
                replace(case, from_deg=first_deg + 360 * turn / turns, probability=share)
                for turn in range(turns)
            ]
        return replace(self, cases=tuple(cases))

    @property
    def cloud_diagnostics(self) -> tuple[Diagnostic, ...]:
        """What to report of this wind where clouds are computed."""
        found = [Diagnostic("assumption", self.stability_rule, field="weather.wind")]
        if self.still_fraction < _LITTLE_STILL_AIR:
            message = (
                f"the wind has little or no still air (a calm, or class D, E or F at up to "
                f"{STILL_UP_TO_M_S:g} m/s), in which an overfill makes its wide cloud, so the "
                "risk can be far too low; add the site's calms and light winds"
            )
            found.insert(0, Diagnostic("warning", message, field="weather.wind"))
        return tuple(each for each in found if each.message)

    @property
    def still_fraction(self) -> float:
        return sum(each.share for each in pooled_classes(self.cases) if each.is_still)

    @property
    def calm_fraction(self) -> float:
        return sum(case.probability for case in self.cases if case.speed_m_s < CALM_BELOW_M_S)

    @property
    def mean_speed_m_s(self) -> float:
        return sum(case.probability * case.speed_m_s for case in self.cases)
