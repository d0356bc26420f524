"""The shape of least squared orthogonal distance to all of some points, with no starting guess."""

from dataclasses import replace

import numpy as np

from scanner.metrology.planes import fit_plane
from scanner.metrology.shapes import FREEDOM, Kind, Shape, across, dot, length, some, unit

_DIRECTIONS = 1500
_STARTS = 24
_SAMPLE = 300
_FLAT = 1e5  # times the points' spread: a radius that has run off towards a plane


def least_squares(kind: Kind, points: np.ndarray) -> Shape | None:
    """The best shape for `points` (N, 3), or None if they do not fix one."""
    plane = fit_plane(points) if len(points) >= FREEDOM[kind] else None
    if plane is None or kind == "plane":
        return Shape("plane", plane.centre, plane.normal) if plane else None
    sample = some(points, _SAMPLE)
    starts = _sphere_starts(sample, plane.normal) if kind == "sphere" else _cylinder_starts(sample)
    found = sorted((refined(start, sample, 40) for start in starts), key=lambda shape: _cost(shape, sample))
    best = refined(min((refined(shape, sample) for shape in found[:3]), key=lambda s: _cost(s, sample)), points)
    slopes = best.slopes(sample)
    fixed = np.linalg.cond(slopes / np.maximum(length(slopes.T), 1e-300)) < 1e12
    return best if fixed and best.radius < _FLAT * np.ptp(sample, axis=0).max() else None


def refined(shape: Shape, points: np.ndarray, steps: int = 300) -> Shape:
    """Gauss-Newton steps from a shape that is near the best, until rounding stops them."""
    if shape.kind == "plane":
        return least_squares("plane", points) or shape
    middle, before = points.mean(0), np.inf
    for _ in range(steps):
        shape = _centred(shape, middle)
        distance = shape.distance(points)
        step = np.linalg.lstsq(shape.slopes(points), -distance, rcond=1e-13)[0]
        size, cost = float(abs(step).max()), float(distance @ distance)
        if size < 1e-7 * shape.radius:  # the cost is too flat here to judge a step, so only its size is watched
            if size >= before or size < 1e-14 * shape.radius:
                break
            shape, before = shape.nudged(step), size
            continue
        trials = (_resized(shape.nudged(step / 2**halvings), points) for halvings in range(12))
        if (better := next((t for t in trials if _cost(t, points) < cost * (1 + 1e-10)), None)) is None:
            break
        shape = better
    return _centred(shape, middle)


def spheres_through(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and radii of algebraic spheres or circles through sets of `points` (..., N, 3 or 2)."""
    middle = points.mean(-2, keepdims=True)
    offsets = points - middle
    centres = (np.linalg.pinv(offsets) @ dot(offsets, offsets)[..., None] / 2).swapaxes(-1, -2)
    return (middle + centres)[..., 0, :], length(offsets - centres).mean(-1)


def _cost(shape: Shape, points: np.ndarray) -> float:
    return float(np.square(shape.distance(points)).sum())


def _resized(shape: Shape, points: np.ndarray) -> Shape:
    return replace(shape, radius=float(length(shape.outward(points)).mean()))


def _centred(shape: Shape, middle: np.ndarray) -> Shape:
    """A cylinder gets the point of its axis that is nearest the `middle`, and a direction that is mainly positive."""
    if shape.kind != "cylinder":
        return shape
    sign = np.sign(shape.direction[np.argmax(abs(shape.direction))])
    return replace(shape, point=middle - shape.outward(middle), direction=sign * shape.direction)


def _sphere_starts(points: np.ndarray, normal: np.ndarray) -> list[Shape]:
    """An algebraic fit shrinks on a small, noisy cap, so a large sphere on either side is tried too."""
    far = 3 * np.ptp(points, axis=0).max() * normal
    centres = (spheres_through(points)[0], points.mean(0) + far, points.mean(0) - far)
    return [_resized(Shape("sphere", centre, normal), points) for centre in centres]


def _cylinder_starts(points: np.ndarray) -> list[Shape]:
    """The directions, far enough apart, along which the points look most like a circle, and their principal axes.

    A long, narrow strip looks like an arc only from very near its own plane, so that is searched more finely.
    """
    offsets = points - points.mean(0)
    principal = np.linalg.svd(offsets, full_matrices=False)[2]
    height, turn = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS, np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    spiral = np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])
    ring = np.radians(np.arange(0, 180, 0.5))
    directions = np.vstack([np.eye(3), spiral, np.column_stack([np.cos(ring), np.sin(ring), 0 * ring])]) @ principal
    sides = across(unit(directions))
    flat = np.einsum("ni,dsi->dns", offsets, sides)
    centres, radii = spheres_through(flat)
    costs = np.square(length(flat - centres[:, None]) - radii[:, None]).sum(1)
    chosen = [0, 1, 2]
    for _ in range(_STARTS):
        chosen.append(int(costs.argmin()))
        costs[abs(directions @ directions[chosen[-1]]) > np.cos(np.radians(8))] = np.inf
    starts = [Shape("cylinder", points.mean(0) + centres[i] @ sides[i], directions[i], radii[i]) for i in chosen]
    far = 3 * np.ptp(points, axis=0).max() * principal[2]
    wide = [Shape("cylinder", points.mean(0) + side * far, axis) for side in (1, -1) for axis in principal[:2]]
    return starts + [_resized(shape, points) for shape in wide]
