"""What follows a release: a fire at once, or a cloud that ignites late and then the fire."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.cloud import FlashFire, StillAirFire, vapour_at
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin, CloudWeather, Drift, drift_of
from gisrisk.hazards.event_trees.scenario import (
    Branch,
    EventTrees,
    FollowingFire,
    Release,
    Scenario,
    own_frequencies,
)
from gisrisk.hazards.explosion import CongestedExplosion, Explosion, StillAirExplosion
from gisrisk.hazards.hazard import Hazard
from gisrisk.hazards.pool import PoolFire
from gisrisk.physics.vapour import Source, StillAirCloud, Substance, leak
from gisrisk.site.assets import LoadingBay, Pipeline, Tank
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.frequencies import Frequencies, Ignition, gas_ignition
from gisrisk.site.study import Study

# The Purple Book follows a release for half an hour.
LONGEST_RELEASE_S = 1800.0
# Where a study has no boundary, the site ends this far from each source. This program's choice.
_SITE_MARGIN_M = 25.0
_CLOUDS_A_LENGTH = 8


class Loss(NamedTuple):
    """A loss of containment, and the `branches` that lead to it.

    The trees of `fires` hold only the branches that come after ignition. `early_fires` take their
    place where it is immediate. `line` is the route that it may be anywhere along. A vessel that
    `has_burst` cannot be failed again.
    """

    asset: Tank | Pipeline | LoadingBay
    event: str
    branches: tuple[Branch, ...]
    ignition: Ignition
    fires: Sequence[Scenario]
    early_fires: Sequence[Scenario] = ()
    release: Release = Release()
    place: str = ""
    line: shapely.LineString | None = None
    has_burst: bool = False

    @property
    def per_year(self) -> float:
        return math.prod(branch.value for branch in self.branches)

    @property
    def unlit_per_year(self) -> float:
        return self.per_year * (1 - self.ignition.direct)


class _Place(NamedTuple):
    """One of the places where a loss may be, with its share of them, and the fires there."""

    share: float
    origin: CloudOrigin
    fires: tuple[FollowingFire, ...]


def makes_cloud(study: Study, asset: Tank | Pipeline | LoadingBay) -> Substance | None:
    """The vapour of an asset's product, if it makes a cloud and the study computes those."""
    air_k = study.settings.weather.air.temperature_k
    return vapour_at(asset, air_k) if study.settings.hazards.vapour_cloud else None


class Ignitions:
    """Splits each loss by when it ignites, and adds the scenarios to `trees`."""

    def __init__(self, trees: EventTrees, study: Study, conditions: Conditions) -> None:
        self.trees, self.conditions, self._study = trees, conditions, study
        self._settings = conditions.hazards

    def substance_of(self, asset: Tank | Pipeline | LoadingBay) -> Substance | None:
        return makes_cloud(self._study, asset)

    @property
    def weather(self) -> CloudWeather:
        return self.conditions.shared(CloudWeather)

    def add(
        self,
        loss: Loss,
        source: Callable[..., Source | None],
        arguments: tuple[Hashable, ...],
        origin: CloudOrigin | None = None,
        classes: NDArray[np.float64] | None = None,
    ) -> None:
        """Add a loss whose cloud drifts from `origin`, or else from wherever its fires are.

        `source` is one of those in `physics.vapour`, with the `arguments` that follow the weather.
        `classes` is the share of each class of weather that its branches leave it.
        """
        lit = loss.ignition.later and self._add_drifting(loss, source, arguments, origin, classes)
        if lit:
            self._add_fires(loss, lit[0] - lit[1])
        else:
            self.add_without_cloud(loss)

    def add_leak(
        self,
        loss: Loss,
        arguments: tuple[Hashable, ...],
        steps: Sequence[tuple[float, float]],
        origin: CloudOrigin | None = None,
    ) -> None:
        """Add a leak under pressure. `arguments` are those of `vapour.leak`, its flow first.

        Direct ignition grows in `steps`, each a flow and the share that it adds. A larger leak
        would then leave a cloud less often. So that share is taken to ignite once the cloud is
        as large as that flow's, wherever such a cloud leaves the site.
        """
        if not (lit := loss.ignition.later and self._add_drifting(loss, leak, arguments, origin)):
            self.add_without_cloud(loss)
            return
        without_cloud = lit[0] - lit[1]
        for flow_kg_s, share in steps:
            early = loss._replace(
                event=f"{loss.event}, lit early as a {flow_kg_s:g} kg/s cloud",
                branches=(*loss.branches, Branch("ignites early", share)),
                ignition=Ignition(0.0, 0.0),
            )
            if lit := self._add_drifting(early, leak, (flow_kg_s, *arguments[1:]), origin):
                without_cloud -= share * lit[1]
        self._add_fires(loss, without_cloud)

    def _add_drifting(
        self,
        loss: Loss,
        source: Callable[..., Source | None],
        arguments: tuple[Hashable, ...],
        origin: CloudOrigin | None,
        classes: NDArray[np.float64] | None = None,
    ) -> tuple[float, float] | None:
        """Add its clouds. Give the shares that ignite at all and as a cloud, or None for none."""
        substance = self.substance_of(loss.asset)
        if not (substance and loss.per_year):
            return None
        if source is not leak:
            arguments = tuple(map(_rounded_up, arguments))
        if not (drift := self.conditions.shared(drift_of, source, substance, arguments)):
            return None
        weather = self.weather.class_probability * (1 if classes is None else classes)
        weather, has_cloud = weather / weather.sum(), drift.reach_m > 0
        places = self._places(loss, drift, origin)
        gaps_m = [self._to_fence_m(place.origin) for place in places]
        leaves = has_cloud & (drift.reach_m >= np.array(gaps_m)[:, None])
        offsite = self._settings.offsite_ignition
        if loss.asset.fuel and not loss.asset.fuel.gas:
            offsite = self._study.settings.frequencies.pool_offsite_ignition
        late, total = _late_and_total(loss.ignition, leaves, offsite)
        regions = self._study.congestion
        explosion = (CongestedExplosion, regions) if regions else (Explosion,)

        def clouds(kind: type[Hazard], *more: object) -> Callable[[CloudOrigin, tuple], Hazard]:
            return lambda *where: self.conditions.shared(kind, drift, *where, *more)

        by_class, kinds = late * has_cloud * weather, (clouds(FlashFire), clouds(*explosion))
        self._add_clouds(loss, places, by_class, kinds, self._settings.explosion_share)
        shares = np.array([place.share for place in places])
        return float(shares @ total @ weather), float(shares @ by_class.sum(axis=1))

    def add_in_still_air(self, loss: Loss, cloud: StillAirCloud, origin: CloudOrigin) -> None:
        """Add a loss that comes in still air alone. Its cloud finds a source of ignition."""
        if not loss.ignition.later:
            self.add_without_cloud(loss)
            return
        late, total = _late_and_total(
            loss.ignition, np.ones((1, 1), bool), self._settings.offsite_ignition
        )
        self._add_fires(loss, (total - late).item())
        still = self.weather.class_probability * self.weather.still_share
        kinds = [
            lambda *where, kind=kind: self.conditions.shared(kind, cloud, *where)
            for kind in (StillAirFire, StillAirExplosion)
        ]
        places = [_Place(1.0, origin, _following(loss.fires))]
        explodes = self._settings.still_air_explosion_share
        self._add_clouds(loss, places, late * still / still.sum(), kinds, explodes)

    def add_without_cloud(self, loss: Loss) -> None:
        # A cloud that is said never to ignite is still there.
        if not (self._settings.vapour_cloud and loss.ignition.later):
            self.leave_out_cloud(loss)
        self._add_fires(loss)

    def leave_out_cloud(self, loss: Loss) -> None:
        """Record a cloud that is not computed, if the product may give one."""
        asset, air_k = loss.asset, self.conditions.air.temperature_k
        assert asset.fuel
        is_volatile = vapour_at(asset, air_k)
        # Where clouds are computed, a verdict must not rest unseen on every release igniting.
        may_form = loss.per_year if self._settings.vapour_cloud else loss.unlit_per_year
        if (is_volatile or "vapour cloud" in asset.fuel.not_computed) and may_form:
            self.trees.note(asset, "vapour cloud", loss.per_year * loss.ignition.later)

    def _add_fires(self, loss: Loss, without_cloud: float | None = None) -> None:
        """Add the fires that no cloud comes before: this share of the losses, or else all."""
        direct, fuel = loss.ignition.direct, loss.asset.fuel
        if fuel and "toxic release" in fuel.not_computed and loss.unlit_per_year:
            self.trees.note(loss.asset, "toxic release", loss.unlit_per_year)
        timed, later = [("ignites", loss.ignition.total, loss.fires)], loss.ignition.later
        if without_cloud is not None:
            timed = [("ignites, no cloud", without_cloud, loss.fires)]
            later = without_cloud - direct if without_cloud - direct > 1e-12 else 0.0
        if loss.early_fires:
            timed = [
                ("ignites at once", direct, loss.early_fires),
                ("ignites later", later, loss.fires),
            ]
        for name, part, fires in timed:
            for fire in fires:
                self.trees.add(replace(fire, tree=(*loss.branches, Branch(name, part), *fire.tree)))

    def _add_clouds(
        self,
        loss: Loss,
        places: list[_Place],
        by_class: NDArray,
        kinds: Sequence[Callable[..., Hazard]],
        explosion_share: float,
    ) -> None:
        """`by_class` is by place and class: the chance of that weather, with a cloud lit in it."""
        late = by_class.sum(axis=1) * [place.share for place in places]
        lit = np.flatnonzero(late).tolist()
        where = [(places[k].origin, tuple((by_class[k] / by_class[k].sum()).tolist())) for k in lit]
        explodes = explosion_share * self._settings.explosion
        if lit and explosion_share and not explodes and loss.per_year:
            self.trees.note(loss.asset, "explosion", loss.per_year * late.sum() * explosion_share)
        outcomes = Branch("flash fire", 1 - explodes), Branch("explodes", explodes)
        for outcome, make in zip(outcomes, kinds, strict=True):
            if lit and outcome.value:
                tree = *loss.branches, Branch("cloud ignites late", float(late.sum())), outcome
                shares = (late[lit] / late.sum()).tolist()
                hazards = tuple(zip(shares, (make(*each) for each in where), strict=True))
                then = tuple(places[k].fires for k in lit)
                cloud = Scenario(loss.asset, loss.event, tree, hazards, loss.release, loss.place)
                self.trees.add(replace(cloud, spares_source=loss.has_burst, then=then))

    def _places(self, loss: Loss, drift: Drift, origin: CloudOrigin | None) -> list[_Place]:
        """Along a line, one cloud stands for the fires that lie within a short stretch."""
        fires = _following(loss.fires)
        if origin:
            return [_Place(1.0, origin, fires)]
        groups: dict[CloudOrigin, list[FollowingFire]] = defaultdict(list)
        spacing_m = drift.reach_m.max() / _CLOUDS_A_LENGTH
        origins = [_origin(fire) for fire in fires]
        nearest = _steps_along(loss.line, origins, spacing_m)
        ran = (fire.scenario.hazards[fire.number][1].has_run for fire in fires)
        nearest |= _pooled(list(compress(origins, ran)), spacing_m)
        for fire, own in zip(fires, origins, strict=True):
            groups[nearest.get(own, own)].append(fire)
        places = []
        for own, group in groups.items():
            share = sum(fire.share for fire in group)
            places.append(
                _Place(share, own, tuple(f._replace(share=f.share / share) for f in group))
            )
        return places

    def _to_fence_m(self, origin: CloudOrigin) -> float:
        if (site := self._study.boundary) is None:
            return _SITE_MARGIN_M
        if not shapely.contains_xy(site, origin.x, origin.y):
            return 0.0
        return site.boundary.distance(shapely.Point(origin.x, origin.y)) - origin.extent_m


def _rounded_up(size: Any) -> float:
    """By 4 % at most, so that tanks which are nearly alike share their clouds."""
    return 2 ** (math.ceil(18 * math.log2(size)) / 18) if 0 < size < math.inf else size


def _late_and_total(
    ignition: Ignition, leaves: NDArray[np.bool_], offsite: float
) -> tuple[NDArray, NDArray]:
    """The shares that ignite late, and at all. Off the site, at least `offsite` of clouds do."""
    late = np.where(leaves, max(ignition.later, offsite * (1 - ignition.direct)), ignition.later)
    return late, ignition.direct + late


def _following(fires: Sequence[Scenario]) -> tuple[FollowingFire, ...]:
    return tuple(
        FollowingFire(scenario.per_year * share, scenario, number)
        for scenario in fires
        for number, (share, _) in enumerate(scenario.hazards)
        if scenario.per_year * share
    )


def _origin(fire: FollowingFire) -> CloudOrigin:
    hazard = fire.scenario.hazards[fire.number][1]
    return hazard.cloud_origin if isinstance(hazard, PoolFire) else CloudOrigin(hazard.x, hazard.y)


def _pooled(origins: list[CloudOrigin], spacing_m: float) -> dict[CloudOrigin, CloudOrigin]:
    """For each origin of a spill that has run, the mean of those that lie this close to it."""
    alike: dict[tuple[int, ...], list[CloudOrigin]] = defaultdict(list)
    for own in dict.fromkeys(origins):
        alike[tuple(round(each / spacing_m) for each in own)].append(own)
    means = ((group, CloudOrigin(*np.mean(group, axis=0).tolist())) for group in alike.values())
    return {own: mean for group, mean in means for own in group}


def _steps_along(
    line: shapely.LineString | None, origins: list[CloudOrigin], spacing_m: float
) -> dict[CloudOrigin, CloudOrigin]:
    """For each origin on a line, the middle of the step that it is in, of equal ones this short."""
    if line is None:
        return {}
    distinct = [each for each in dict.fromkeys(origins) if not each.extent_m]
    points = shapely.points(np.array([each[:2] for each in distinct]).reshape(-1, 2))
    count = math.ceil(line.length / spacing_m)
    steps = np.minimum(line.project(points, normalized=True) * count // 1, count - 1)
    middles = shapely.get_coordinates(line.interpolate((steps + 0.5) / count, normalized=True))
    rows = zip(distinct, middles.tolist(), line.distance(points), strict=True)
    return {own: CloudOrigin(*middle) for own, middle, off_m in rows if off_m < 1e-3}


def describe_ignition(study: Study, diagnostics: Diagnostics) -> None:
    """What these trees take for granted."""
    assets: tuple[Tank | Pipeline | LoadingBay, ...] = (
        *study.tanks,
        *study.pipelines,
        *study.loading,
    )
    if not (volatile := [asset for asset in assets if makes_cloud(study, asset)]):
        return
    for asset in volatile:
        _warn_of_fewer_clouds(study, asset, diagnostics)
    site = "the boundary"
    if study.boundary is None:
        site = f"the site (no boundary is given: {_SITE_MARGIN_M:g} m from the source)"
    settings = study.settings
    pools = "those from pools of liquid, and the rest, ignite"
    if share := settings.frequencies.pool_offsite_ignition:
        pools = f"so do {share:.0%} of such clouds from pools of liquid; the rest ignite"
    diagnostics.assume(
        f"{settings.hazards.offsite_ignition:.0%} of an overfill's clouds in still air, and of gas "
        f"clouds long enough to cross {site}, find a source of ignition (unconfirmed); {pools} at "
        "the rate of delayed ignition"
    )
    diagnostics.assume(
        f"unless stated, a release feeds its cloud for {LONGEST_RELEASE_S / 60:g} min, and a gas "
        "lighter than air leaves none on the ground"
    )
    diagnostics.extend(study.wind.cloud_diagnostics)


def _warn_of_fewer_clouds(
    study: Study, asset: Tank | Pipeline | LoadingBay, diagnostics: Diagnostics
) -> None:
    """A high direct ignition looks cautious, but what ignites at once leaves no cloud."""
    assert asset.fuel
    own = own_frequencies(study.settings.frequencies, asset)
    usual, prefix = Frequencies.model_validate({"set": own.set}).direct_ignition, ""
    if asset.fuel.gas:
        usual, prefix = gas_ignition(asset.fuel, math.inf)[0], "gas_"
    direct_key, delayed_key = f"{prefix}direct_ignition", f"{prefix}delayed_ignition"
    if (direct := getattr(own, direct_key) or 0) > usual:
        diagnostics.warn(
            f"{direct:g} is above the usual {usual:g}, and that is not cautious: what ignites at "
            f"once leaves no cloud, so about {1 - (1 - direct) / (1 - usual):.0%} of the "
            "flash fires and explosions are NOT in these results",
            field=direct_key,
            feature=asset.id,
        )
    if getattr(own, delayed_key) == 0:
        message = "is zero, so no cloud ignites, on the site or off it: none is in these results"
        diagnostics.warn(message, field=delayed_key, feature=asset.id)
