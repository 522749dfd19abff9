"""Scenarios gathered by the hazard that they end in, so that each is computed once."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from gisrisk.hazards.event_trees.scenario import Scenario, StatedJet
from gisrisk.hazards.hazard import Hazard
from gisrisk.physics.jit import lazy
from gisrisk.site.assets import Tank
from gisrisk.site.barriers import HeatShare, heat_shares


@dataclass(eq=False)
class PrimaryEvent:
    """A hazard that starts by itself. `parts` are its scenarios, with the frequency from each.

    `heat_shares` are the chances that barriers leave it each share of its heat. `tank_id` is the
    tank whose own failure it is, and which it therefore cannot fail. `spared_id` is the tank that
    it comes from and points away from. `key` seeds its samples.

    A cloud is `followed_by` one of some fires, each with its share. Those have the cloud's scenario
    among their own parts, so the cloud adds only the harm that they have not done.
    """

    hazard: Hazard
    source: str
    heat_shares: tuple[HeatShare, ...]
    tank_id: str | None
    stated_jet: StatedJet | None
    followed_by: tuple[tuple[float, PrimaryEvent], ...]
    spared_id: str | None
    key: int
    parts: list[tuple[Scenario, float]] = field(default_factory=list)

    @lazy
    def per_year(self) -> float:
        return sum(per_year for _, per_year in self.parts)

    @property
    def share_of_scenario(self) -> float:
        """Small for one of the many places and directions that a scenario is spread over."""
        return max(part / (scenario.per_year or 1) for scenario, part in self.parts)


def primary_events_of(scenarios: Iterable[Scenario]) -> list[PrimaryEvent]:
    """The primary events, with those of one source together, and clouds just after their fires."""
    by_source: dict[str, dict[tuple, PrimaryEvent]] = {}

    @cache
    def primary_of(scenario: Scenario, number: int) -> PrimaryEvent:
        asset, hazard = scenario.asset, scenario.hazards[number][1]
        left = heat_shares(getattr(asset, "barriers", ()), scenario.kind)
        tank_id = asset.id if isinstance(asset, Tank) and hazard.is_tank_failure else None
        then = scenario.then[number] if scenario.then else ()
        fires = tuple((share, primary_of(*fire)) for share, *fire in then)
        same = hazard, left, tank_id, scenario.stated_jet, fires
        known = by_source.setdefault(scenario.source, {})
        if same not in known:
            key = zlib.crc32(f"{asset.id} {scenario.kind} {scenario.event} {number}".encode())
            spared_id = asset.id if scenario.spares_source else None
            known[same] = PrimaryEvent(hazard, scenario.source, *same[1:], spared_id, key)
        return known[same]

    for scenario in scenarios:
        per_year = scenario.per_year
        for number, (share, _) in enumerate(scenario.hazards):
            primary = primary_of(scenario, number)
            primary.parts.append((scenario, share * per_year))
            for part, fire in primary.followed_by:
                fire.parts.append((scenario, part * share * per_year))
    order = {source: number for number, source in enumerate(by_source)}

    def rank(source: str) -> float:
        fires = (fire for each in by_source[source].values() for _, fire in each.followed_by)
        return max((order[fire.source] + 0.5 for fire in fires), default=order[source])

    return [
        primary for source in sorted(by_source, key=rank) for primary in by_source[source].values()
    ]
