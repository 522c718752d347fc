"""The model's search for one objective: a trust region, and then others wherever there is hope.

It is akin to Eriksson's TuRBO and SCBO, with a model of the outputs in place of one of the goal.
"""

from __future__ import annotations

import numpy as np

from designopt import Array, Population
from designopt_schemes.auto.model.base import ModelStrategy
from designopt_schemes.auto.model.exploration import Explorer
from designopt_schemes.auto.model.planner import Planner
from designopt_schemes.auto.model.region import Region, Trial
from designopt_schemes.auto.strategy import SharedState

#: A region's radius, in genes: the first, one after a restart, and one around a known best design.
_FIRST_RADIUS, _RESTART_RADIUS, _POLISHING_RADIUS = 0.2, 0.15, 0.03
#: The other designs of a batch are sought within these shares of the step's length, which counts as
#: at least this share of the radius.
_NEAREST, _FARTHEST, _SHORTEST_STEP = 0.12, 0.65, 0.2
#: Their functions stray from the mean by this share of what the model thinks likely.
_DARING = 0.6
#: They keep up to this many times the usual margin, so that some are feasible.
_MOST_CAUTION = 6
#: With asynchronous workers, a design in flight within this share of the step's length stands for
#: the model's best. Each result moves that best a little, and the workers would all chase it.
_STAND_IN = 0.5
#: Gains below this share of all progress so far end a region. Polishing goes so much further.
_TOLERANCE, _POLISH = 2e-3, 1e-7
#: The best design is polished in this last share of the budget, or once it has stood for this
#: many designs a gene.
_FINALE, _STANDING = 0.08, 15
#: The penalty follows twice what the model says it needs, by at most these factors for one design.
_PENALTY_FALL, _PENALTY_RISE = 0.8, 1.4
#: It never falls below this share of its first value.
_LEAST_PENALTY = 0.3
#: A sure failure costs this many times all the progress so far, so that no gain is worth it.
_FAILURE_COST = 3
#: A region this near to a better one's centre, along every gene, is in the same basin.
_SAME_BASIN = 0.06
#: Between two regions, this many designs are explored, and the best of them starts the next.
_EXPLORED = 5
#: A standard deviation, in median absolute deviations.
_DEVIATIONS = 1.5
#: A first radius is no wider than holds this many earlier designs a gene.
_CROWD = 3


class ModelSearch(ModelStrategy):
    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._explorer = Explorer(self)
        self._regions: list[Region] = []
        #: The region under way. With none, it explores.
        self._region: Region | None = None
        self._is_new = True
        #: The designs that are out, by their genes, and those that have come back.
        self._asked: dict[bytes, tuple[Region | None, Trial]] = {}
        self._answered: list[tuple[Region | None, Trial]] = []
        self._explored: list[int] = []
        self._penalty = self._first_penalty = self._typical = self._scale = 0.0
        self._is_fit = False
        self._planned_at = 0

    def observe(self, designs: Population) -> None:
        indices = self.search.archive.scores.index
        for genes, index in zip(designs.genes, designs.scores.index, strict=True):
            if asked := self._asked.pop(genes.tobytes(), None):
                region, trial = asked
                rows = np.flatnonzero(indices == index)  # none if it was not simulated
                row = int(rows[0]) if len(rows) else trial.centre
                self._answered.append((region, trial._replace(row=row)))

    def plan(self, count: int, pending: Array) -> Array:
        width = count + len(pending)
        if not self._regions:
            self._begin()
        self._take_answers(width)
        if self._region and self._has_ended(self._region, width):
            self._region.ended_at, self._region = self.search.evaluations, None
            self._explored, self._is_new = [], True
            self.attempts += 1
        self._choose_region()
        self.surrogate.failure_excess = _FAILURE_COST * self._span() / self._penalty
        if self._region:
            genes = self._step(self._region, count, pending)
        else:
            genes = self._explore(count, pending)
        self._is_new = False
        return genes

    def _merits(self) -> Array:
        return self.values[:, 0] + self._penalty * self.excess

    def _begin(self) -> None:
        """Take the scales of value and excess from the opening, and start at its best design."""
        rows = self.usable()
        values, broken = self.values[rows, 0], self.excess[self.excess > 0]
        self._typical = float(np.median(values))
        gaps = np.abs(values - self._typical)
        self._scale = float(_DEVIATIONS * np.median(gaps) or gaps.max() or abs(self._typical) or 1)
        excess = float(np.median(broken)) if len(broken) else 1
        self._penalty = self._first_penalty = self._scale / excess
        # Earlier results may already have closed in, and then the radius is theirs.
        centre, size = int(self._merits().argmin()), self.search.space.dimension
        distances = np.sort(np.abs(self.points[rows] - self.points[centre]).max(axis=1))
        reach = distances[_CROWD * size] if len(rows) > _CROWD * size else np.inf
        self._open(Region(rows.tolist(), min(reach or np.inf, _FIRST_RADIUS), size))

    def _open(self, region: Region, source: str = "") -> None:
        self._regions.append(region)
        self._region, self._is_new = region, True
        self.log_restart(source=source)

    def _take_answers(self, width: int) -> None:
        answered, self._answered, merits = self._answered, [], self._merits()
        for region in dict.fromkeys(region for region, _ in answered):
            trials = [trial for owner, trial in answered if owner is region]
            if region:
                region.learn(trials, merits, width)
            else:
                self._explored += [trial.row for trial in trials]

    def _span(self) -> float:
        """All the progress so far."""
        return max(self._typical - self._merits().min(), self._scale)

    def _fineness(self, region: Region) -> float:
        """How small a gain still counts, from 1 down. An exact fit is never done."""
        left = min(abs(self._merits().min()) / self._span(), 1) if self._is_fit else 1
        return left * (_POLISH if region.is_polishing else 1)

    def _has_ended(self, region: Region, width: int) -> bool:
        merits = self._merits()
        centre, best = region.centre(merits), merits.min()
        tolerance = _TOLERANCE * self._span() * self._fineness(region)
        if region.has_converged(merits, self.excess, tolerance, width):
            return True
        better = [each for each in self._regions if merits[each.rows].min() < merits[centre]]
        if not better:
            return False
        distance = min(self._distance(centre, each) for each in better)
        return distance < _SAME_BASIN or region.is_hopeless(merits, merits[centre] - best, width)

    def _distance(self, row: int, region: Region) -> float:
        return float(np.abs(self.points[row] - self.points[region.centre(self._merits())]).max())

    def _choose_region(self) -> None:
        """Go to the best design if a rival found it or it needs polish, or on from exploring."""
        merits, size, shared = self._merits(), self.search.space.dimension, self.shared
        best = int(merits.argmin())
        home = next((region for region in self._regions[::-1] if best in region.rows), None)
        is_finale = shared.remaining <= _FINALE * shared.planned + 2 * (shared.batch - 1)
        if home is None and best not in self._explored:
            if self._region and self._distance(best, self._region) < self._region.radius:
                self._region.rows.append(best)
            else:
                self._open(Region([best], _POLISHING_RADIUS, size), "best")
        elif home and home is self._region:
            home.is_polishing |= is_finale
        elif home and not home.is_polishing:
            has_stood = self.search.evaluations - home.ended_at > _STANDING * size
            if is_finale or (has_stood and not self._region and not self._explored):
                self._open(Region([best], _POLISHING_RADIUS, size), "best")
                self._regions[-1].is_polishing = True
        found = [row for row in self._explored if np.isfinite(merits[row])]
        if not self._region and found and len(self._explored) >= _EXPLORED:
            start = found[merits[found].argmin()]
            self._open(Region([start], _RESTART_RADIUS, size), "explored")

    def _step(self, region: Region, count: int, pending: Array) -> Array:
        """Fit the model around the region's centre, and plan designs within its radius."""
        surrogate, row = self.surrogate, region.centre(self._merits())
        centre = self.points[row]
        surrogate.fit(self.window(row), np.array([1, self._penalty]), True, self._is_new)
        if self._is_new:
            self._is_fit = surrogate.predict(centre[None]).residuals is not None
        planner, shape = Planner(surrogate, self._penalty), 1 / surrogate.sensitivity(centre)
        radii = np.maximum(region.radius * shape, self.coordinates.cells)[None]
        points, needed = planner.search(centre[None], radii)
        # The model's best design is out already, unless something has been learnt since.
        is_fresh = self._is_new or len(self.excess) > self._planned_at or not len(pending)
        self._planned_at = len(self.excess)
        if self.search.is_asynchronous:
            reach = _STAND_IN * _length(points[0] - centre, radii[0]) * radii[0]
            is_fresh &= not (np.abs(pending - points[0]) <= reach).all(axis=1).any()
        if count > is_fresh:
            others, near = self._companions(planner, centre, points[0], radii[0], count - is_fresh)
            points, radii = np.vstack((points, others))[-count:], np.vstack((radii, near))[-count:]
        genes = self.finished(planner, points, radii, pending, self._fineness(region))
        points = np.vstack((centre, self.coordinates.points(genes)))
        hopes = planner.merits(points)[:, 0]
        lengths = (np.abs(points - centre) * self.coordinates.numeric / shape).max(axis=1)
        for design, length, hope in zip(genes, lengths[1:], hopes[1:], strict=True):
            self._asked[design.tobytes()] = region, Trial(row, row, length, hopes[0] - hope)
        if self.excess.any():
            wanted = max(2 * needed[0], _LEAST_PENALTY * self._first_penalty)
            limits = np.array([_PENALTY_FALL, _PENALTY_RISE]) ** count**0.5
            self._penalty *= float(np.clip(wanted / self._penalty, *limits))
        return genes

    def _companions(
        self, planner: Planner, centre: Array, target: Array, radii: Array, count: int
    ) -> tuple[Array, Array]:
        """Points to simulate beside `target`, and the radii within which each was sought.

        Each is the best of a function drawn from the model (Thompson sampling), near the target or
        half way there. Together they show the gradient where the next step will begin.
        """
        step, turns = target - centre, self.planned + np.arange(count)
        length = _length(step, radii)
        shares = _NEAREST * (_FARTHEST / _NEAREST) ** self.rng.random((count, 1))
        near = np.maximum(length * shares * radii, self.coordinates.cells)
        anchors = self.scattered(target, length * radii, 2 * len(centre))
        self.surrogate.draw_samples(anchors, _DARING * self.surrogate.normal(count, len(anchors)))
        starts = target - (turns % 2)[:, None] * step / 2
        caution = _MOST_CAUTION ** self.rng.random(count)
        return planner.search(starts, near, np.arange(count), caution=caution)[0], near

    def _explore(self, count: int, pending: Array) -> Array:
        merits = self._merits()
        known = [region.centre(merits) for region in self._regions] + self._explored
        taken, best = np.vstack((self.points[known], pending)), int(merits.argmin())
        points = self._explorer.plan(merits, self._penalty, taken, count, self._is_new)
        genes = self.shared.legal(self.coordinates.genes(points))
        for design in genes:
            self._asked[design.tobytes()] = None, Trial(best, best, 0, 0)
        return genes


def _length(step: Array, radii: Array) -> float:
    """A step's length as a share of the radius."""
    return float(max((np.abs(step) / radii).max(), _SHORTEST_STEP))
