"""How long a brigade takes to bring foam to bear on each tank."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gisrisk.analyses.stations.foam import describe_foam, foam_for
from gisrisk.analyses.stations.roads import Travel, places_of
from gisrisk.risk.domino.fragility import response_min
from gisrisk.risk.model import RiskModel
from gisrisk.site.analysis_settings import Brigade
from gisrisk.site.assets import Tank
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.study import Study
from gisrisk.site.surroundings import Station

# API 521, second-hand: emergency work for a few minutes in suitable clothing.
WORKING_KW_M2 = 4.7


def risk_model_of(study: Study) -> RiskModel:
    """Return the model that every analysis starts from, with its stations' mitigation times."""
    return RiskModel(with_station_times(study))


class Response:
    """The brigade's times for a given travel. Arrays end in an axis of the tanks that can burn."""

    def __init__(self, study: Study) -> None:
        self.study, self.brigade = study, study.settings.brigade
        self.tanks = [tank for tank in study.tanks if tank.fuel]
        escalation = study.settings.escalation
        self.alert_min = np.array([response_min(tank, escalation)[0] for tank in self.tanks])
        self.setup_min = np.array([_setup_min(tank, self.brigade) for tank in self.tanks])
        self.stated_min = np.array([t.overrides.get("mitigation_min", np.nan) for t in self.tanks])

    def arrival_min(self, travel_min: NDArray) -> NDArray[np.float64]:
        """Return the minutes from the start of the fire to the arrival."""
        return self.alert_min + self.brigade.turnout_min + travel_min

    def mitigation_min(self, travel_min: NDArray) -> NDArray[np.float64]:
        """Return the mitigation times, capped so that a far station is never worse than none."""
        computed = np.minimum(
            self.arrival_min(travel_min) + self.setup_min, self.brigade.unreached_min
        )
        return np.where(np.isnan(self.stated_min), computed, self.stated_min)

    def study_with(self, travel_min: NDArray) -> Study:
        minutes = self.mitigation_min(travel_min).tolist()
        timed = {
            tank.id: replace(tank, overrides={**tank.overrides, "mitigation_min": time})
            for tank, time in zip(self.tanks, minutes, strict=True)
        }
        return replace(self.study, tanks=tuple(timed.get(t.id, t) for t in self.study.tanks))

    def table(self, stations: Sequence[Station], travel_min: NDArray) -> pd.DataFrame:
        """Return each tank's times, given a row of travel for each station.

        A tank with no way to it has empty cells.
        """
        best_min = travel_min.min(axis=0, initial=np.inf)
        reached, mitigation_min = np.isfinite(best_min), self.mitigation_min(best_min)
        first = [
            stations[int(travel_min[:, k].argmin())].id if reached[k] else None
            for k in range(len(self.tanks))
        ]
        columns = {
            "id": [tank.id for tank in self.tanks],
            "station": first,
            "reachable": reached,
            "alert_min": self.alert_min,
            "turnout_min": self.brigade.turnout_min,
            "travel_min": best_min,
            "response_min": self.arrival_min(best_min),
            "setup_min": self.setup_min,
            "mitigation_min": mitigation_min,
            "mitigation_stated": ~np.isnan(self.stated_min),
            "misses_target": mitigation_min > self.brigade.target_min,
        }
        return pd.DataFrame(columns).replace(np.inf, np.nan)

    def describe(self, travel_min: NDArray, stations: str, diagnostics: Diagnostics) -> None:
        """Record the assumptions behind the times. `stations` says which ones they are from."""
        brigade = self.brigade
        fire = "on its roof" + " or, if larger, in its bund" * (brigade.set_up_for == "bund")
        diagnostics.assume(
            "a tank's mitigation time is its alert, a turnout of "
            f"{brigade.turnout_min:g} min, travel from the quickest station, "
            f"{brigade.setup_min:g} min to set up, and a minute for each "
            f"{brigade.concentrate_m3_per_min:g} m3 of concentrate that a fire {fire} needs "
            "(planning values, unconfirmed); any one station can deal with any fire",
            field="brigade",
        )
        describe_foam(brigade, diagnostics)
        for tank, time_min in zip(self.tanks, travel_min, strict=True):
            if "mitigation_min" in tank.overrides:
                message = "is stated, and is used whatever the stations"
                diagnostics.assume(message, field="mitigation_min", feature=tank.id)
            elif np.isinf(time_min):
                diagnostics.warn(
                    f"cannot be reached by road from {stations}, so its mitigation time is "
                    f"{brigade.unreached_min:g} min: look for a gap or a one-way street",
                    field="roads",
                    feature=tank.id,
                )


def with_station_times(study: Study) -> Study:
    """Return the study with the mitigation times that its existing stations give, if any."""
    existing = [station for station in study.stations if station.existing]
    if not existing or not any(tank.fuel for tank in study.tanks):
        return study
    diagnostics, response = Diagnostics(study.diagnostics), Response(study)
    if not np.isnan(response.stated_min).any():
        return study
    travel = Travel(study, diagnostics)
    by_station_min = travel.minutes(places_of(existing), places_of(response.tanks))
    for row in np.flatnonzero(np.isinf(by_station_min).all(axis=1)):
        diagnostics.warn(
            "is an existing station, but no tank can be reached from it by road, so it is not "
            "counted: look for a gap or a one-way street",
            feature=existing[row].id,
        )
    travel_min = by_station_min.min(axis=0)
    response.describe(travel_min, "the existing stations", diagnostics)
    times_min = response.mitigation_min(travel_min)
    diagnostics.assume(
        f"with the existing stations, tanks are mitigated at {times_min.min():.1f} to "
        f"{times_min.max():.1f} min; escalation.mitigation_min serves only the escalation raster",
        field="brigade",
    )
    return replace(
        response.study_with(travel_min), diagnostics=diagnostics.of("warning", "assumption")
    )


def _setup_min(tank: Tank, brigade: Brigade) -> float:
    area_m2 = tank.footprint.area_m2
    if brigade.set_up_for == "bund" and tank.bund and tank.overrides.get("bund_fire_per_year") != 0:
        area_m2 = max(area_m2, tank.bund.footprint.area_m2)
    concentrate_m3 = foam_for(area_m2, tank, brigade).concentrate_m3
    return brigade.setup_min + concentrate_m3 / brigade.concentrate_m3_per_min
