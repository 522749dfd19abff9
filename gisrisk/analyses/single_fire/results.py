"""`gisrisk.fire`: the function, and its results as tables, text and files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame
from matplotlib.axes import Axes

from gisrisk.analyses.arguments import choice, number, optional, several, study_of
from gisrisk.analyses.result import Result
from gisrisk.analyses.single_fire.fire import SingleFire, single_fire
from gisrisk.analyses.single_fire.maps import (
    chance,
    draw_fire,
    first_fire_scales,
    spread_scale,
    write_fire_map,
)
from gisrisk.hazards.hazard import FLUX, OVERPRESSURE
from gisrisk.risk.contours import area_at_or_above
from gisrisk.risk.tables import scenario_table
from gisrisk.site.study import Study
from gisrisk.site.weather import WeatherCase, WeatherClass
from gisrisk.write.boilover import write_boilover_zones
from gisrisk.write.rasters import write_raster
from gisrisk.write.tables import provenance, records, write_csv, write_json
from gisrisk.write.text import as_lines, table_lines
from gisrisk.write.vectors import write_geopackage

_TANKS_SHOWN = 12
_RECEPTORS_SHOWN = 6
_POSITIONS_SHOWN = 5


def fire(
    study: Study | str | os.PathLike[str],
    *,
    asset: str,
    kind: str = "tank",
    wind_speed: float = 0,
    wind_from: float = 270,
    mitigation: float | Sequence[float] | None = None,
    sum_fluxes: bool = False,
    product: str | None = None,
    option: str | None = None,
    cell: float | None = None,
    stability: str | None = None,
    event: str | None = None,
) -> FireResults:
    """Map one fire or cloud in one wind, the tanks that it may spread to, and where to fight it.

    Parameters
    ----------
    study : Study or path
    asset : str
        Id of a tank, a pipeline or a loading bay; for a bund fire, of the tank or the bund.
    kind : {"tank", "bund", "whole-bund", "flash fire", "explosion"}
        The tank's roof fire or BLEVE, a fire in its innermost bund, or in the bund round that.
        The last two are of one of the asset's clouds. For a pipeline or a bay, "tank" is its fire.
    wind_speed : float
        Wind at 10 m, 0 to 75 m/s.
    wind_from : float
        Where the wind comes from, 0 to 360 degrees clockwise from true north.
    mitigation : float or list of float, optional
        Mitigation times to show the spread for in place of the study's, 0.1 to 10,080 min.
    sum_fluxes : bool
        Add the fluxes of simultaneous fires before the probit.
    product, option, cell
        As for `run`.
    stability : {"A", "B", "C", "D", "E", "F"}, optional
        The Pasquill class of a cloud's weather; else the most stable that the wind allows.
    event : str, optional
        The release of a cloud, pipeline or bay, as scenarios.csv names it; else the
        farthest-reaching.

    Returns
    -------
    FireResults
        It has `summary`, `save(folder)` and `plot(ax=None)`, which maps the flux and the attack.
        Its frames are `tanks` (the flux on each, and its probability of failing), `receptors`
        (those that it reaches) and `attack_positions`, which is None but for a pool or roof fire.
    """
    speed_m_s, stability = (
        number("wind_speed", wind_speed),
        optional(choice, "stability", stability),
    )
    classes = (WeatherClass(stability, speed_m_s),) if stability else ()
    wind = WeatherCase(speed_m_s, number("wind_from", wind_from), 1.0, classes)
    kind, times_min = choice("kind", kind), [number("mitigation", t) for t in several(mitigation)]
    study = study_of(study, product, option, cell)
    return FireResults(single_fire(study, str(asset), kind, wind, times_min, sum_fluxes, event))


class FireResults(Result):
    """The effects of the one fire that `fire` was given."""

    _command = "fire"

    def __init__(self, fire: SingleFire) -> None:
        super().__init__(fire.diagnostics, fire.risk_model.study)
        self._fire = fire
        self.tanks: pd.DataFrame = fire.tanks.copy()
        self.receptors: GeoDataFrame = fire.receptors.copy()
        self.attack_positions: pd.DataFrame | None = fire.attack and fire.attack.positions.copy()

    def __str__(self) -> str:
        summary = self._summary()
        lines = [
            f"{self._headline()}.",
            *_distance_lines(self._fire, summary),
            *_receptor_lines(self._fire),
        ]
        return as_lines([*lines, "", *_tank_lines(self._fire), *_attack_lines(summary)])

    def _headline(self) -> str:
        if self._fire.is_cloud:
            text = "{fire} ({event}), wind {wind}: the cloud reaches {cloud_distance_m:,.0f} m"
            if OVERPRESSURE in self._fire.scenario.hazard.measures:
                text += ", and 10 kPa {distance_10_kpa_m:,.0f} m"
            return text.format(**self.summary)
        event = " ({event})" * ("event" in self.summary)
        shape = "a flame {flame_length_m:.0f} m long, {flame_tilt_deg:.0f} degrees from upright,"
        if self._fire.scenario.kind == "fireball":
            shape = "a fireball {flame_length_m:.0f} m across,"
        text = "{fire}" + event + ", wind {wind}: " + shape + " at {emissive_power_kw_m2:.0f} kW/m2"
        return text.format(**self.summary)

    def _draw(self, axes: Axes) -> None:
        draw_fire(self._fire, axes)

    def _write(self, folder: Path) -> None:
        fire, crs = self._fire, self._studies[0].crs
        for name, scale in first_fire_scales(fire).items():
            write_raster(folder / f"{name}.tif", fire.maps.rasters[name], crs, scale)
        for spread in fire.spreads:
            path = folder / f"lethality_{spread.suffix}.tif"
            write_raster(path, spread.lethality, crs, spread_scale(spread))
        write_csv(folder / "assets.csv", fire.tanks)
        if fire.risk_model.study.receptors:
            write_csv(folder / "receptors.csv", fire.receptors.drop(columns="geometry"))
        if fire.attack:
            write_csv(folder / "attack_positions.csv", fire.attack.positions)
            limits, areas = zip(*fire.attack.ground.items(), strict=True)
            ground = GeoDataFrame({"limit_kw_m2": limits}, geometry=list(areas), crs=crs)
            write_geopackage(folder / "attack_ground.gpkg", ground[~ground.is_empty], "Unknown")
            write_boilover_zones(folder, fire.attack.boilover_zones)
        write_fire_map(fire, folder / "map.html")
        write_json(folder / "summary.json", self._summary())

    def _summary(self) -> dict[str, Any]:
        fire = self._fire
        row = scenario_table(fire.risk_model).iloc[0]
        names = ["diameter_m", "flame_length_m", "flame_tilt_deg", "emissive_power_kw_m2"]
        names += FLUX.distance_columns
        if fire.is_cloud:
            names = ["cloud_distance_m", "flammable_mass_kg"]
        names += OVERPRESSURE.distance_columns * (OVERPRESSURE in fire.scenario.hazard.measures)
        return {
            "fire": fire.scenario.source,
            **({"event": fire.scenario.event} if fire.scenario.event != "given" else {}),
            "wind": fire.risk_model.study.wind.description,
            **{name: float(row[name]) for name in names},
            "spread": [
                {
                    "mitigation_min": spread.mitigation_min,
                    "other_tanks_failed": float(spread.failures[0].sum()),
                    "area_of_half_lethality_m2": area_at_or_above(spread.lethality, 0.5).area,
                }
                for spread in fire.spreads
            ],
            "foam": next(iter(records(fire.foam)), None),
            "attack": fire.attack
            and {
                "secondary_fires": fire.attack.secondary_ids,
                "positions": records(fire.attack.positions),
                "boilovers": records(fire.attack.boilover_zones.drop(columns="geometry")),
            },
            "tanks": records(fire.tanks),
            "receptors": records(fire.receptors.drop(columns="geometry")),
            **provenance(fire.risk_model.study, fire.diagnostics),
        }


def _distance_lines(fire: SingleFire, summary: dict[str, Any]) -> Iterator[str]:
    origin = "the fire's edge" if fire.scenario.hazard.burning_area_m2 else "the source"
    for measure in (FLUX, OVERPRESSURE):
        reached = [
            f"{level:g} {measure.unit} to {summary[name]:,.0f} m"
            for level, name in zip(measure.levels, measure.distance_columns, strict=True)
            if summary.get(name, 0) > 0
        ]
        if reached:
            yield f"From {origin}, at the farthest: {', '.join(reached)}."


def _receptor_lines(fire: SingleFire) -> Iterator[str]:
    if not (count := len(fire.risk_model.study.receptors)):
        return
    yield ""
    yield f"With its spread, it reaches {len(fire.receptors):,} of {count:,} receptors."
    measures = [each for each in (FLUX, OVERPRESSURE) if each.column in fire.receptors]
    measures = [each for each in measures if fire.receptors[each.column].any()]
    rows = [
        (
            row["id"],
            f"{row['distance_m']:,.0f}",
            *(f"{row[each.column]:.1f}" if row[each.column] else "-" for each in measures),
            *map(chance, (row["lethality"], row["lethality_with_spread"])),
        )
        for row in fire.receptors.head(_RECEPTORS_SHOWN).to_dict("records")
    ]
    if rows:
        units = (each.unit for each in measures)
        yield from table_lines(
            ["Receptor", "From centre, m", *units, "Death outdoors", "With spread"], rows
        )


def _tank_lines(fire: SingleFire) -> Iterator[str]:
    probabilities = fire.tanks.filter(like="failure_probability")
    exposed = fire.tanks.assign(most=probabilities.max(axis=1)).query("most > 0 or flux_kw_m2 >= 1")
    exposed = exposed.sort_values(["most", "flux_kw_m2"], ascending=False).head(_TANKS_SHOWN)
    times_min = (spread.mitigation_min for spread in fire.spreads)
    headings = ["Fails" if time is None else f"Fails ({time:g} min)" for time in times_min]
    measures = [each for each in (FLUX, OVERPRESSURE) if each.column in exposed]
    measures = [each for each in measures if exposed[each.column].any()]
    rows = [
        (
            row.id,
            *(f"{getattr(row, each.column):.1f}" for each in measures),
            *(f"{each:.1%}" for each in probabilities.loc[row.Index]),
        )
        for row in exposed.itertuples()
    ]
    if not rows:
        yield "It threatens no tank."
        return
    yield from table_lines(["Tank", *(each.unit for each in measures), *headings], rows)
    if fire.is_cloud:
        yield "Tanks fail by the cloud, or by the fires that burn on after it and give the flux."
    elif fire.scenario.kind == "fireball":
        yield "A fireball is too brief to fail a tank by heat: blast and end caps do that."
    else:
        yield "The flux is from this fire alone; the chance of failing includes its spread."


def _attack_lines(summary: dict[str, Any]) -> Iterator[str]:
    if foam := summary["foam"]:
        yield ""
        yield (
            f"Monitors need {foam['solution_l_min']:,.0f} l/min of foam for "
            f"{foam['duration_min']:g} min ({foam['concentrate_m3']:,.1f} m3 of concentrate), and "
            f"cooling {foam['cooling_l_min']:,.0f} l/min of water."
        )
    if not summary["attack"]:
        return
    alike: dict[str, list[str]] = {}
    for each in summary["attack"]["boilovers"]:
        text = (
            f"may boil over {each['earliest_min']:g} min after it catches fire, or at "
            f"{each['when_full_min']:.0f} min if it is full. Unless it is out, clear "
            f"{each['radius_m']:,.0f} m round it by then."
        )
        alike.setdefault(text, []).append(each["asset"])
    for text, ids in alike.items():
        yield f"{'Each of ' * (len(ids) > 1)}{', '.join(ids)} {text}"
    if not (positions := summary["attack"]["positions"]):
        yield "There is no attack position within a monitor's throw."
        return
    rows = [
        (
            f"{each['rank']}{' (in smoke)' * each['in_smoke']}",
            f"{each['bearing_deg']:.0f}",
            f"{each['to_fire_m']:.0f}",
            f"{each['flux_kw_m2']:.1f}",
            f"{each['share_in_throw']:.0%}",
            f"{each['leave_by_min']:g} min" if each["leave_by_min"] else "",
        )
        for each in positions[:_POSITIONS_SHOWN]
    ]
    headings = ["Attack from", "Bearing", "To fire, m", "kW/m2", "Within throw"]
    headings += ["Be clear by"] * any(row[-1] for row in rows)
    yield from table_lines(headings, [row[: len(headings)] for row in rows])
