"""Positive rules with a proven error on the parts of simplices within the unit ball.

A part is tiled by chains y_0 = V_0, y_j = V_j + tau_j (y_(j-1) - V_j), where tau_j runs over the whole ray
from V_j, up to the sphere, or from the sphere on. docs/integration.md has the proofs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.integrate.fit import Batch
from ladg.integrate.pieces import Boxes, Rows
from ladg.integrate.rectangles import Rectangle
from ladg.integrate.rules import gauss_rule

WHOLE, INNER, OUTER = range(3)  # the stretch of a ray
_ELLIPSES = np.array([1.7, 3.0, 7.0, 30.0])[:, None]
_SPARE_POINTS = 12  # per axis, beyond those for a straight piece; a box that needs more is split
_ROUNDS, _MOST_BOXES, _BOXES_PER_CELL = 80, 20_000, 200
_BATCH, _BATCH_POINTS = 1024, 65536


@dataclass(frozen=True)
class Chains(Rows):
    cells: Ints
    barycentric: Floats  # (chains, k + 1, k + 1): the points V_j within the cell
    stretches: Ints  # (chains, k + 1): of the ray from V_j


def nearest(corners: Floats) -> tuple[Floats, Floats]:
    """The point (n, k + 1) of each simplex nearest to the origin, and its squared distance (n,)."""
    count, vertices = corners.shape[:2]
    squares = np.square(corners).sum(axis=2)
    point, square = np.eye(vertices)[squares.argmin(axis=1)], squares.min(axis=1)
    for face in (face for size in range(2, vertices + 1) for face in combinations(range(vertices), size)):
        edges = corners[:, face[1:]] - corners[:, face[:1]]
        gram = edges @ edges.transpose(0, 2, 1) * (1 + 1e-15 * np.eye(len(face) - 1)) + 1e-300
        along = np.linalg.solve(gram, -edges @ corners[:, face[0], :, None])[..., 0]
        foot = np.zeros((count, vertices))
        foot[:, face[1:]], foot[:, face[0]] = along, 1 - along.sum(axis=1)
        distance = np.square(foot[:, None] @ corners).sum(axis=(1, 2))
        better = (foot >= 0).all(axis=1) & (distance < square)
        point[better], square[better] = foot[better], distance[better]
    return point, square


def make_chains(corners: Floats) -> Chains:
    """Each simplex that the sphere cuts is the cone over its faces from its point nearest to the centre."""
    count, vertices = corners.shape[:2]
    faces = np.tile(np.eye(vertices), (count, 1, 1))
    chains = Chains(np.arange(count), np.zeros(faces.shape), np.zeros((count, vertices), np.int64))
    inner = np.ones(count, bool)  # whether the chain tiles the part of its face inside the ball, or the rest
    for level in reversed(range(vertices)):
        points = faces @ corners[chains.cells]
        apex, square = nearest(points)
        inside = np.square(points).sum(axis=2).max(axis=1) <= 1
        cut = ~inside & (square < 1)
        apex[~cut] = np.eye(level + 1)[0]
        chains.barycentric[:, level] = (apex[:, None] @ faces)[:, 0]
        wanted = np.stack([np.where(cut, inner, inside == inner), cut & inner, cut & ~inner], axis=1)
        rows, left_out, stretch = np.nonzero((apex > 1e-15)[:, :, None] & wanted[:, None])
        chains, inner = chains[rows], inner[rows] & (stretch == WHOLE)
        chains.stretches[:, level] = stretch
        faces = faces[rows[:, None], (left_out[:, None] + 1 + np.arange(level)) % (level + 1)]
    return chains


def _features(points: Floats, level: int) -> tuple[Floats, Floats]:
    """With A = V_level: L (level, 1 + d, chains) at the earlier V, and depth = 1 - |A|^2.

    The ray from A to y meets the sphere at depth / (L_0 + |L|), for L = ((y - A) . A, sqrt(depth) (y - A)).
    """
    apex = points[:, level, None]
    rays, depth = points[:, :level] - apex, np.maximum(1 - np.square(apex).sum(axis=2, keepdims=True), 0.0)
    features = np.concatenate([(rays * apex).sum(axis=2, keepdims=True), np.sqrt(depth) * rays], axis=2)
    return np.ascontiguousarray(features.transpose(1, 2, 0)), depth[:, 0, 0]


def _sizes(points: Floats, stretches: Ints, boxes: Boxes, degree: int) -> tuple[Floats, Floats]:
    """Bound the Jacobian times a polynomial of size 1 while one axis runs over an ellipse about the box.

    Gives the bounds (axes, ellipses, boxes) for all axes but the last, and how much each bends the sphere.
    """
    dim = boxes.lower.shape[1]
    rays: list[Rectangle] = []
    size, bending = np.ones((dim - 1, len(_ELLIPSES), len(boxes))), np.zeros((dim - 1, len(boxes)))
    for level in range(1, dim + 1):
        start, stop = Rectangle.point(0.0), Rectangle.point(1.0)
        if (curved := stretches[:, level] != WHOLE).any():
            features, depth = _features(points, level)
            ends = [Rectangle.point(at[:, None, None]) for at in features]
            target = Rectangle(ends[0].low, ends[0].high, np.zeros(ends[0].low.shape))
            for ray, origin in zip(rays, ends[1:], strict=True):
                target = ray.between(origin, target)
            denominator = target[0] + target.norm()
            bending += np.where(curved, (denominator.height / denominator.high)[:, 0], 0.0)
            sphere = denominator.dividing(depth)
            start, stop = (sphere.where(stretches[:, level] == s, end) for s, end in ((OUTER, 0), (INNER, 1)))
        lower, upper = boxes.lower[:, level - 1], boxes.upper[:, level - 1]
        middle, half = (upper + lower) / 2, (upper - lower) / 2
        ellipse = np.where(np.arange(1, dim)[:, None, None] == level, _ELLIPSES, 1.0)
        major, minor = half * (ellipse + 1 / ellipse) / 2, half * (ellipse - 1 / ellipse) / 2
        rays.append(Rectangle(middle - major, middle + major, minor).between(start, stop))
        size = size * start.distance(stop) * rays[-1].size ** (level - 1) * rays[-1].ellipse() ** degree
    return np.nan_to_num(size, nan=np.inf, posinf=np.inf), np.nan_to_num(bending, nan=np.inf)


@cache
def _unit_rule(count: int) -> tuple[Floats, Floats]:
    barycentric, weights = gauss_rule(1, count)
    return barycentric[:, 1], weights


class BallRule:
    """A rule on the parts of simplices `corners` (n, k + 1, d) within the unit ball.

    For a polynomial of `degree` that is at most 1 in size on a simplex, the error is at most `errors` (n,)
    times the simplex's measure. Each of its boxes aims at `aims` (n,).
    """

    def __init__(self, corners: Floats, degree: int, aims: Floats) -> None:
        self.chains, self.degree, self.dim = make_chains(corners), degree, corners.shape[1] - 1
        self.points = self.chains.barycentric @ corners[self.chains.cells]
        self.scales = math.factorial(self.dim) * np.abs(np.linalg.det(self.chains.barycentric))
        self.aims, self.errors = aims[self.chains.cells], np.zeros(len(corners))
        shape = len(self.chains), self.dim
        boxes = Boxes(np.arange(len(self.chains)), np.zeros(shape), np.ones(shape))
        self.boxes, self.counts = boxes[:0], np.zeros((0, self.dim), np.int64)
        for round_ in range(_ROUNDS):
            if len(boxes) == 0:
                break
            with np.errstate(all="ignore"):
                parts = [self._choose(boxes[i : i + _BATCH]) for i in range(0, len(boxes), _BATCH)]
            counts, errors, axes = map(np.concatenate, zip(*parts, strict=True))
            room = len(self.boxes) + len(boxes) < _MOST_BOXES + _BOXES_PER_CELL * len(corners)
            again = (errors > self.aims[boxes.cones]) & (room and round_ < _ROUNDS - 1)
            self.boxes, self.counts = (
                self.boxes.joined(boxes[~again]),
                np.vstack([self.counts, counts[~again]]),
            )
            np.add.at(self.errors, self.chains.cells[boxes.cones[~again]], errors[~again])
            boxes = boxes[again].split(axes[again])

    def _choose(self, boxes: Boxes) -> tuple[Ints, Floats, Ints]:
        """Points per axis (boxes, k), the errors, and the axes to split if those are too large."""
        exact = (self.degree + np.arange(self.dim) + 2) // 2  # for an axis along which all is polynomial
        counts, stretches = np.tile(exact, (len(boxes), 1)), self.chains.stretches[boxes.cones]
        if self.dim == 1:
            return counts, np.zeros(len(boxes)), np.zeros(len(boxes), np.int64)
        volumes = self.scales[boxes.cones] * (boxes.upper - boxes.lower).prod(axis=1)
        size, bending = _sizes(self.points[boxes.cones], stretches, boxes, self.degree)
        factors, aims = 4 * volumes * size / (1 - _ELLIPSES**-2), self.aims[boxes.cones] / self.dim
        needed = (np.log(factors / aims) / (2 * np.log(_ELLIPSES))).min(axis=1)
        chosen = 2 * np.ceil(np.clip(np.nan_to_num(needed), 1, exact[0] + _SPARE_POINTS) / 2)
        curved = np.array([(stretches[:, axis + 2 :] != WHOLE).any(axis=1) for axis in range(self.dim - 1)])
        errors = np.where(curved, (factors * _ELLIPSES ** (-2 * chosen[:, None])).min(axis=1), 0.0)
        counts[:, :-1] = np.where(curved, chosen, exact[:-1, None]).T
        axes = np.where(errors <= aims, -1.0, bending).argmax(axis=0)
        return counts, np.fmin(errors.sum(axis=0), 2 * volumes), axes

    def batches(self, corners: Floats) -> Iterator[Batch]:
        """The rule on the same simplices in their own coordinates, `corners`."""
        kinds, which = np.unique(self.counts, axis=0, return_inverse=True)
        for kind, counts in enumerate(kinds.tolist()):
            chosen, step = np.flatnonzero(which.ravel() == kind), max(1, _BATCH_POINTS // math.prod(counts))
            for start in range(0, len(chosen), step):
                boxes = self.boxes[chosen[start : start + step]]
                cells, (barycentric, weights) = self.chains.cells[boxes.cones], self._rule(boxes, counts)
                yield Batch(cells, barycentric @ corners[cells], barycentric, weights)

    def _rule(self, boxes: Boxes, counts: list[int]) -> tuple[Floats, Floats]:
        """Barycentric points (boxes, q, k + 1) in the cells, and weights as fractions of them."""
        chains, points = self.chains[boxes.cones], self.points[boxes.cones]
        within, weights = np.ones((len(boxes), 1, 1)), self.scales[boxes.cones, None]  # in terms of the V_j
        for level, count in enumerate(counts, 1):
            features, depth = _features(points, level)
            target = within @ features.transpose(2, 0, 1)
            denominator = np.maximum(target[..., 0] + np.linalg.norm(target, axis=2), 1e-300)
            sphere, stretch = np.minimum(depth[:, None] / denominator, 1.0), chains.stretches[:, level, None]
            start = np.where(stretch == OUTER, sphere, 0.0)[..., None]
            length = np.where(stretch == INNER, sphere, 1.0)[..., None] - start
            lower, upper = boxes.lower[:, level - 1, None, None], boxes.upper[:, level - 1, None, None]
            nodes, factors = _unit_rule(count)
            ray = start + length * (lower + (upper - lower) * nodes)
            weights = weights[..., None] * length * (upper - lower) * factors * ray ** (level - 1)
            within = np.concatenate([within[:, :, None] * ray[..., None], 1 - ray[..., None]], axis=3)
            within, weights = within.reshape(len(boxes), -1, level + 1), weights.reshape(len(boxes), -1)
        return within @ chains.barycentric, weights
