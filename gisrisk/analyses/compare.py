"""`gisrisk.compare`: a study's design options, or several studies, side by side."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gisrisk.analyses.arguments import number, optional, study_of
from gisrisk.analyses.land_use.verdicts import endpoints_of, land_use_diagnostics, receptor_verdicts
from gisrisk.analyses.result import Result
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.hazards.boilover import Boilover
from gisrisk.hazards.explosion import Explosion
from gisrisk.risk.assumptions import diagnostics_with_sampling
from gisrisk.risk.contours import risk_contours
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.escalation_frequencies import EscalationFrequencies
from gisrisk.risk.grid import Raster
from gisrisk.risk.mapping import Progress, check_map_size, grid_of, map_individual_risk, no_progress
from gisrisk.risk.model import RiskModel
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, InputError, refuse, suggest
from gisrisk.site.study import Study
from gisrisk.write.rasters import write_raster
from gisrisk.write.report.page import data_url
from gisrisk.write.report.plan import SitePlan
from gisrisk.write.styles import (
    CHANGE,
    RISK,
    hectares,
    level_text,
    scientific,
    verdict_style,
)
from gisrisk.write.tables import areas_m2, provenance, records, write_csv, write_json
from gisrisk.write.text import as_lines, table_lines
from gisrisk.write.webmap.canvas import Canvas, popup, receptor_style
from gisrisk.write.webmap.site_layers import add_contours, add_plant, opening_view

_AnyStudy = Study | str | os.PathLike[str]
_LEVELS_SHOWN = (1e-5, 1e-6, 1e-7)
_RECEPTORS_SHOWN = 12
_LEAST_RISK = 1e-10
_OPTION_COLOURS = ("#2272b2", "#b30000", "#56b4e9", "#cc79a7", "#000000")
_VERDICTS = {None: "", True: "pass", False: "fail"}


@dataclass(frozen=True)
class Option:
    """One design, assessed. Its `change` is its individual risk less the first option's.

    `scenarios` is the frequency of each cause of fire or explosion; a boilover is a later stage of
    one of those, and is not among them. `escalation` is how often each cause fails the target,
    which is the tank asked for, or else this option's tank that fails most often. `receptors`
    are as `run` judges them.
    """

    name: str
    risk_model: RiskModel
    diagnostics: tuple[Diagnostic, ...]
    risk: Raster
    change: Raster
    contours: dict[float, shapely.MultiPolygon]
    scenarios: pd.Series
    target: str | None
    escalation: pd.Series
    passes: bool | None
    receptors: GeoDataFrame

    @property
    def verdicts(self) -> dict[str, str]:
        """Each receptor's verdict by its id, in the words of `run`'s report."""
        return dict(zip(self.receptors.id, self.receptors.verdict_in_full, strict=True))

    @property
    def escalation_per_year(self) -> float:
        return float(self.escalation.sum())

    @property
    def boilovers_per_year(self) -> float:
        return float(sum(each.per_year for each in self.risk_model.boilovers))


def compare(
    study: _AnyStudy | Sequence[_AnyStudy] | Mapping[str, _AnyStudy],
    *others: _AnyStudy,
    target: str | None = None,
    limit: float | None = None,
    cell: float | None = None,
    progress: Progress = no_progress,
) -> ComparisonResults:
    """Set a study and its [options], or several studies, side by side.

    Parameters
    ----------
    study, *others : Study or path
        One is compared with its own [options]. Several, which may come as a list or as a dict by
        name, are compared with the first of them.
    target : str, optional
        Id of the tank to judge; else that of [compare], or the one that fails most often.
    limit : float, optional
        How often escalation may fail that tank, 0 to 1 a year; else that of [compare].
    cell, progress
        As for `run`.

    Returns
    -------
    ComparisonResults
        It has `summary`, `save(folder)` and `plot(ax=None)`, which charts how often the tank
        fails. Its frames are `options` (a row for each), `table` (that of compare.csv) and
        `receptors` (each one's verdict under each option).
    """
    limit = optional(number, "limit", limit)
    studies = _named_studies(study, others, optional(number, "cell", cell))
    stated = next(iter(studies.values())).settings.compare
    limit = stated.limit_per_year if limit is None else limit
    target = stated.target if target in (None, "") else str(target)
    return ComparisonResults(_assess(studies, target, limit, progress), limit)


class ComparisonResults(Result):
    """The options that `compare` assessed."""

    _command = "compare"

    def __init__(self, options: Sequence[Option], limit_per_year: float | None) -> None:
        merged = Diagnostics(each for option in options for each in option.diagnostics)
        studies = (option.risk_model.study for option in options)
        super().__init__(merged.of("warning", "assumption"), *studies)
        self._options, self._limit_per_year = options, limit_per_year
        self.options: pd.DataFrame = pd.DataFrame(
            {
                "option": option.name,
                "target": option.target,
                "escalation_per_year": option.escalation_per_year,
                "passes": option.passes,
                **{f"area_m2_{level}": m2 for level, m2 in areas_m2(option.contours).items()},
            }
            for option in options
        )
        self.table: pd.DataFrame = _table(options)
        self.receptors: pd.DataFrame = _receptor_table(options)

    def __str__(self) -> str:
        options, rows = self._options, []
        explodes = any(s.kind == Explosion.kind for o in options for s in o.risk_model.scenarios)
        for title, by_event in (
            (
                f"Fires{' and explosions' * explodes} a year",
                [option.scenarios for option in options],
            ),
            ("Escalation to one tank, a year", [option.escalation for option in options]),
        ):
            columns = [each.groupby(_without_release).sum() for each in by_event]
            rows.append([title, *(scientific(column.sum()) for column in columns)])
            for cause in sorted({cause for column in columns for cause in column.index}):
                cells = (
                    f"{scientific(c[cause])} ({c[cause] / c.sum():3.0%})" if cause in c else "-"
                    for c in columns
                )
                rows.append([f"  {cause}", *cells])
        rows.append(["  that tank (--target)", *(option.target or "-" for option in options)])
        if self._limit_per_year is not None:
            verdicts = ("pass" if option.passes else "FAIL" for option in options)
            rows.append([f"Against {level_text(self._limit_per_year)}", *verdicts])
        if any(boilovers := [option.boilovers_per_year for option in options]):
            rows.append(["Boilovers a year", *map(scientific, boilovers)])
        for level in _LEVELS_SHOWN:
            areas = (hectares(option.contours[level].area) for option in options)
            rows.append([f"Within {level_text(level)}, ha", *areas])
        lines = table_lines(["", *(option.name for option in options)], rows)
        return as_lines([*_verdict_lines(options), *lines])

    def _headline(self) -> str:
        if self._limit_per_year is None:
            areas = (f"{o.name}: {hectares(o.contours[1e-6].area)}" for o in self._options)
            return f"hectares within 1e-6 ({', '.join(areas)})"
        passing = ", ".join(option.name for option in self._options if option.passes) or "none"
        return f"{len(self._options)} options; within {level_text(self._limit_per_year)}: {passing}"

    def _draw(self, axes: Axes) -> None:
        options, rows = self._options, range(len(self._options))
        causes = pd.DataFrame([option.escalation.to_dict() for option in options]).fillna(0)
        starts = causes.cumsum(axis=1) - causes
        for index, cause in enumerate(causes):
            colour = colormaps["tab20"]((2 * index + index // 10) % 20)
            axes.barh(rows, causes[cause], 0.6, starts[cause], color=colour, label=cause)
        for row, option in enumerate(options):
            total = option.escalation_per_year
            axes.text(total, row, f" {scientific(total)}", va="center", fontsize=7.5)
        if self._limit_per_year is not None:
            axes.axvline(self._limit_per_year, color="black", linestyle="--", label="Limit")
        names = [f"{o.name} ({o.target})" if o.target else o.name for o in options]
        axes.set_yticks(rows, names, parse_math=False)
        axes.set(ylim=(len(options) - 0.5, -0.5), xlim=(0, 1.45 * axes.get_xlim()[1]))
        axes.set_xlabel("Failures of the tank by escalation, a year", fontsize=8)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: scientific(value)))
        axes.locator_params("x", nbins=5)
        axes.tick_params(labelsize=7.5)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=7.5, loc="lower right")

    def _write(self, folder: Path) -> None:
        crs = self._studies[0].crs
        for place, option in enumerate(self._options, 1):
            stem = f"{place}_{re.sub(r'[^A-Za-z0-9-]+', '_', option.name)[:40]}"
            write_raster(folder / f"individual_risk_{stem}.tif", option.risk, crs, RISK)
            if place > 1:
                write_raster(folder / f"difference_{stem}.tif", option.change, crs, CHANGE)
        write_csv(folder / "compare.csv", _table(self._options))
        if len(receptors := _receptor_table(self._options)):
            write_csv(folder / "receptors.csv", receptors)
        write_json(folder / "compare.json", self._summary())
        _write_map(self._options, folder / "map.html")

    def _summary(self) -> dict[str, Any]:
        return {
            "format": self._studies[0].format,
            "limit_per_year": self._limit_per_year,
            "options": [
                {
                    "option": option.name,
                    "target": option.target,
                    "escalation_per_year": option.escalation_per_year,
                    "passes": option.passes,
                    "escalation": _by_cause(option.escalation),
                    "scenarios": _by_cause(option.scenarios),
                    "boilovers_per_year": option.boilovers_per_year,
                    "area_m2": areas_m2(option.contours),
                    "receptors": records(option.receptors.drop(columns="geometry")),
                    **provenance(option.risk_model.study, option.diagnostics),
                }
                for option in self._options
            ],
        }


def _named_studies(first: Any, others: Sequence[Any], cell_m: float | None) -> dict[str, Study]:
    if isinstance(first, Mapping):
        named = [(str(name), each) for name, each in first.items()]
    else:
        named = [("", each) for each in (first if isinstance(first, list | tuple) else [first])]
    named += [("", each) for each in others]
    if not named:
        raise refuse("there is nothing to compare: name a study", field="study")
    if len(named) == 1:
        return _with_options(study_of(named[0][1], cell=cell_m), named[0][0], cell_m)
    studies: dict[str, Study] = {}
    for place, (name, each) in enumerate(named, 1):
        study = study_of(each, cell=cell_m)
        name = name or (study.name if isinstance(each, Study) else str(each))
        while name in studies:
            name += f" ({place})"
        studies[name] = study
    return studies


def _with_options(base: Study, name: str, cell_m: float | None) -> dict[str, Study]:
    file = base.origin.paths[-1].name if base.origin.paths else ""
    if not base.origin.options:
        message = "there is nothing to compare: add [options.NAME], or name a second study"
        raise refuse(message, file=file)
    studies = {name or base.settings.compare.name or "base": base}
    for option in base.origin.options:
        if option in studies:
            raise refuse("an option has the base's name", file=file, field=f"options.{option}")
        try:
            studies[option] = study_of(base, option=option, cell=cell_m)
        except InputError as error:
            raise InputError(f"in option {option!r}:", *error.problems) from None
    return studies


def _assess(
    studies: Mapping[str, Study],
    target: str | None,
    limit_per_year: float | None,
    progress: Progress,
) -> list[Option]:
    """Assess each study on one grid. It passes if its target fails no more often than the limit."""
    risk_models = {name: risk_model_of(study) for name, study in studies.items()}
    first = next(iter(studies.values()))
    for name, risk_model in risk_models.items():
        check_map_size(risk_model)
        if risk_model.study.crs != first.crs:
            raise refuse("the options are in different CRSs: give them one `crs`", file=name)
        if target is not None and target not in (ids := risk_model.loads.targets.ids):
            message = f"there is no tank {target!r} that can burn; {suggest(target, ids)}"
            raise refuse(message, file=name, field="target")
    effect_zones = {name: EffectZones(risk_model) for name, risk_model in risk_models.items()}
    grid = grid_of(*effect_zones.values())

    options: list[Option] = []
    for name, risk_model in risk_models.items():
        progress("Options", len(options), len(risk_models))
        risk = map_individual_risk(effect_zones[name], grid)
        pairs = EscalationFrequencies(risk_model).pairs.astype({"target": object, "cause": object})
        judged = target or (pairs.groupby("target").per_year.sum().idxmax() if len(pairs) else None)
        escalation = pairs[pairs.target == judged].groupby("cause").per_year.sum().astype(float)
        starting = [each for each in risk_model.scenarios if each.kind != Boilover.kind]
        causes = pd.Series([each.per_year for each in starting], [each.cause for each in starting])
        option = Option(
            name=name,
            risk_model=risk_model,
            diagnostics=(*diagnostics_with_sampling(risk_model), *land_use_diagnostics(risk_model)),
            risk=risk,
            change=_difference(risk, options[0].risk if options else risk),
            contours=risk_contours(risk),
            scenarios=causes.groupby(level=0).sum(),
            target=judged,
            escalation=escalation,
            passes=None if limit_per_year is None else bool(escalation.sum() <= limit_per_year),
            receptors=receptor_verdicts(EffectZones(risk_model, endpoints_of(risk_model.study))),
        )
        options.append(option)
    return options


def _difference(raster: Raster, base: Raster) -> Raster:
    change = Raster(raster.grid)
    for tile in sorted({*raster.peaks, *base.peaks}):
        change.put(tile, raster.tile(tile) - base.tile(tile))
    return change


def _by_cause(frequencies: pd.Series) -> dict[str, dict[str, float]]:
    return {
        cause: {"per_year": per_year, "share": per_year / frequencies.sum()}
        for cause, per_year in frequencies.items()
    }


def _table(options: Sequence[Option]) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for option in options:
        name, verdict = option.name, _VERDICTS[option.passes]
        for measure in ("scenarios", "escalation"):
            for cause, figures in _by_cause(getattr(option, measure)).items():
                rows.append((name, f"{measure}_per_year", cause, *figures.values(), ""))
        total = option.escalation_per_year
        rows.append((name, "escalation_per_year", "all causes", total, 1, verdict))
        if boilovers := option.boilovers_per_year:
            rows.append((name, "boilovers_per_year", "all tanks", boilovers, None, ""))
        rows += [(name, "area_m2", *area, None, "") for area in areas_m2(option.contours).items()]
    return pd.DataFrame(rows, columns=["option", "measure", "of", "value", "share", "verdict"])


def _receptor_table(options: Sequence[Option]) -> pd.DataFrame:
    rows = [
        {"option": option.name, **row}
        for option in options
        for row in option.receptors.drop(columns="geometry").to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["option", *options[0].receptors.columns.drop("geometry")])


def _without_release(cause: str) -> str:
    """The clouds and jets of every release would fill the screen. compare.csv keeps them apart."""
    return re.sub(r"^(explosion|flash fire|jet fire) \(.*", r"\1", cause)


def _risk_text(per_year: float) -> str:
    return scientific(per_year) if per_year >= _LEAST_RISK else f"under {level_text(_LEAST_RISK)}"


def _verdict_lines(options: Sequence[Option]) -> list[str]:
    """Proposed receptors come first, then those whose verdict changes, and then the worst."""
    table, verdicts = _receptor_table(options), [option.verdicts for option in options]
    if table.empty:
        return []
    proposed = set(table.id[table.proposed.astype(bool)])
    risk = table.set_index(["id", "option"]).individual_risk_per_year.to_dict()

    def order(name: str) -> tuple[bool, bool, int, float]:
        words = [each[name] for each in verdicts if name in each]
        worst = min(verdict_style(each).rank for each in words)
        highest = max(risk.get((name, option.name), 0) for option in options)
        return name not in proposed, len(set(words)) == 1, worst, -highest

    names, rows = sorted(dict.fromkeys(table.id), key=order), []
    shown = names[: max(_RECEPTORS_SHOWN, len(proposed))]
    for name in shown:
        title = name + " (proposed)" * (name in proposed)
        for option, said in zip(options, verdicts, strict=True):
            per_year = _risk_text(risk[name, option.name]) if name in said else ""
            rows.append([title, option.name, said.get(name, "not in this option"), per_year])
            title = ""
    lines = table_lines(["Receptor", "Option", "Verdict", "Risk a year"], rows, text_columns=3)
    more = len(names) - len(shown)
    return [*lines, *[f"{more:,} more are in receptors.csv."] * bool(more), ""]


def _add_verdicts(canvas: Canvas, options: Sequence[Option]) -> None:
    """Each option has a layer, and every pop-up gives the verdicts of all."""
    verdicts = {option.name: option.verdicts for option in options}
    for option in options:
        shapes, swatches = [], {}
        for row in option.receptors.itertuples():
            words = verdicts[option.name][row.id]
            style, swatches[words] = receptor_style(*verdict_style(words)[1:])
            facts = {name: said.get(row.id, "") for name, said in verdicts.items()}
            shapes.append((row.geometry, {**style, "popup": popup(row.id, facts)}))
        legend = [(swatches[words], words) for words in sorted(swatches, key=verdict_style)]
        canvas.add_shapes(f"Verdicts: {option.name}", shapes, legend, option is options[-1])


def _write_map(options: Sequence[Option], path: Path) -> None:
    base, study = options[0], options[0].risk_model.study
    canvas = Canvas(study.name, study.crs, [f"Changes are from {base.name}, whose plant is drawn."])
    canvas.add_raster(base.risk, RISK.titled(f"Individual risk: {base.name}"))
    for option in options[1:]:
        canvas.add_raster(
            option.change, CHANGE.titled(f"Change: {option.name}"), option is options[-1]
        )
    for option in options:
        name = f"Contours: {option.name}"
        cell_m, show = base.risk.grid.cell_m, option is options[-1]
        add_contours(canvas, option.contours, cell_m, name, show, name_all=True)
    add_plant(canvas, study, {})
    _add_verdicts(canvas, options)
    proposed = base.receptors.geometry[base.receptors.proposed.astype(bool)]
    view = opening_view(study, shapely.union_all([base.contours[min(base.contours)], *proposed]))
    canvas.save(path, view, still=data_url(_still(options)))


def _still(options: Sequence[Option]) -> Figure:
    """Each option's 1e-6 contour, and the receptors that are proposed or change their verdict."""
    base, verdicts = options[0], [option.verdicts for option in options]
    told = [
        row
        for row in base.receptors.itertuples()
        if row.proposed or len({each.get(row.id) for each in verdicts}) > 1
    ]
    spots = [row.geometry.point_on_surface() for row in told]
    areas = [option.contours[1e-6] for option in options]
    study = base.risk_model.study
    plan = SitePlan(study, opening_view(study, shapely.GeometryCollection([*areas, *spots])), 5)
    for place, (option, area) in enumerate(zip(options, areas, strict=True)):
        # Each line is thinner than the last, so that all show where they coincide.
        style: dict[str, Any] = {"edgecolor": _OPTION_COLOURS[(place - 1) % len(_OPTION_COLOURS)]}
        style["linewidth"] = 0.9 * (len(options) - place + 0.3)
        if not place:
            style = {"facecolor": "#fdd07a", "edgecolor": "#b9852a"}
        plan.draw([area], f"{option.name}: {hectares(area.area)} ha", **style)
    plan.plant()
    label = "Proposed, or its verdict changes"
    plan.mark(shapely.get_coordinates(spots), label, "o", "white", 4)
    for row, spot in zip(told[:_RECEPTORS_SHOWN], spots, strict=False):
        plan.name(row.id, spot.x, spot.y)
    return plan.finish("Individual risk of 1e-6 a year or more")
