"""Finding planes among outliers: RANSAC with a truncated quadratic cost, then orthogonal least squares."""

import numpy as np

from scanner.metrology.planes import Plane, fit_plane, nearest_plane

FIT_POINTS = 200_000
SEARCH_POINTS = 20_000
_VOTERS = 2_000
_BATCH = 64
_MAX_TRIALS = 4096
_MISS_CHANCE = 1e-6
_LEAST_SHARE = 0.01


def find_planes(points: np.ndarray, count: int, tolerance_mm: float, seed: int) -> tuple[Plane, ...]:
    """Up to `count` planes of `points` (N, 3), the best supported first. Points that are not finite are ignored.

    A plane needs 1% of the points within `tolerance_mm`, not counting those of the planes before it. The search
    sees SEARCH_POINTS points and the last fit FIT_POINTS, drawn at random by `seed`.
    """
    random = np.random.default_rng(seed)
    many = len(points) > FIT_POINTS
    drawn = random.integers(len(points), size=FIT_POINTS) if many else random.permutation(len(points))
    sample = points.take(drawn, axis=0).astype(np.float64)
    if not np.isfinite(sample).all():
        return find_planes(points[np.isfinite(points).all(axis=1)], count, tolerance_mm, seed)
    search = left = sample[:SEARCH_POINTS]
    enough = max(3, _LEAST_SHARE * len(search))
    planes: list[Plane] = []
    while len(planes) < count and len(left) >= enough:
        guess = _consensus(left[:_VOTERS], tolerance_mm, random)
        if guess is None:
            break
        (plane,) = _refine([guess], left, tolerance_mm, rounds=10)
        outside = np.abs(plane.distance(left)) > tolerance_mm
        if np.count_nonzero(~outside) < enough:
            break
        planes.append(plane)
        left = left[outside]
    planes = _refine(planes, search, tolerance_mm, rounds=20)
    return tuple(_refine(planes, sample, tolerance_mm, rounds=2))


def _consensus(points: np.ndarray, tolerance_mm: float, random: np.random.Generator) -> Plane | None:
    """The plane through three of the points that suits the others best."""
    x, y, z = np.array(points.T, order="C")
    best, least_cost, share = None, np.inf, 0.0
    for trials in range(0, _MAX_TRIALS, _BATCH):
        if (1 - share**3) ** trials < _MISS_CHANCE:
            break
        a, b, c = points[random.integers(len(points), size=(3, _BATCH))]
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1)
        spans = lengths > 1e-3 * np.linalg.norm(b - a, axis=1) * np.linalg.norm(c - a, axis=1)
        if not spans.any():
            continue
        a, normals = a[spans], normals[spans] / lengths[spans, None]
        offsets = (normals * a).sum(axis=1, keepdims=True)
        squares = (normals[:, :1] * x + normals[:, 1:2] * y + normals[:, 2:] * z - offsets) ** 2
        costs = np.minimum(squares, tolerance_mm**2).sum(axis=1)
        winner = int(costs.argmin())
        if costs[winner] < least_cost:
            best, least_cost = Plane(a[winner], normals[winner]), costs[winner]
            share = float(np.mean(squares[winner] <= tolerance_mm**2))
    return best


def _refine(planes: list[Plane], points: np.ndarray, tolerance_mm: float, rounds: int) -> list[Plane]:
    """Fit each plane to the points within tolerance that are nearest to it, until those stop changing."""
    before = None
    for _ in range(rounds):
        index, distance = nearest_plane(points, planes)
        owner = np.where(np.abs(distance) <= tolerance_mm, index.astype(np.int16), -1)
        if before is not None and np.array_equal(owner, before):
            break
        planes = [fit_plane(points.compress(owner == i, axis=0)) or plane for i, plane in enumerate(planes)]
        before = owner
    return planes
