"""Planes, spheres and cylinders behind one interface: distances, normals, small changes and flat maps."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calibration.errors import InputError

Kind = Literal["plane", "sphere", "cylinder"]
FREEDOM: dict[Kind, int] = {"plane": 3, "sphere": 4, "cylinder": 5}


@dataclass(frozen=True, eq=False)
class Shape:
    """A plane through `point` with the normal `direction`, a sphere about `point`, or a cylinder along both."""

    kind: Kind
    point: np.ndarray
    direction: np.ndarray
    radius: float = 0.0

    def distance(self, points: np.ndarray) -> np.ndarray:
        """The signed distance of `points` (N, 3): along a plane's normal, or away from the centre or axis."""
        if self.kind == "plane":
            return dot(points - self.point, self.direction)
        return length(self.outward(points)) - self.radius

    def outward(self, points: np.ndarray) -> np.ndarray:
        """The shortest step to each point from the plane, the centre or the axis."""
        offset = points - self.point
        if self.kind == "sphere":
            return offset
        along = dot(offset, self.direction)[..., None] * self.direction
        return along if self.kind == "plane" else offset - along

    def normals(self, points: np.ndarray) -> np.ndarray:
        """The direction in which `distance` grows."""
        return np.broadcast_to(self.direction, points.shape) if self.kind == "plane" else unit(self.outward(points))

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """The derivatives (N, FREEDOM) of `distance` with respect to the step that `nudged` takes."""
        ones, sides = np.ones((len(points), 1)), across(self.direction)
        if self.kind == "plane":
            return np.hstack([-ones, (points - self.point) @ sides.T])
        if self.kind == "sphere":
            return -np.hstack([ones, self.normals(points)])
        sideways = self.normals(points) @ sides.T
        return -np.hstack([ones, sideways, sideways * dot(points - self.point, self.direction)[:, None]])

    def nudged(self, step: np.ndarray) -> "Shape":
        """The shape after a small change: first outward, then sideways if it is round, then a tilt."""
        if self.kind == "sphere":
            return replace(self, radius=self.radius + step[0], point=self.point + step[1:])
        sides = across(self.direction)
        tilted = replace(self, direction=unit(self.direction + step[-2:] @ sides))
        if self.kind == "plane":
            return replace(tilted, point=self.point + step[0] * self.direction)
        return replace(tilted, radius=self.radius + step[0], point=self.point + step[1:3] @ sides)

    def unrolled(self, points: np.ndarray, middle: np.ndarray) -> np.ndarray:
        """Positions (N, 2) on a map that keeps areas, centred on the side of a round shape that faces `middle`."""
        if self.kind == "plane":
            return (points - self.point) @ across(self.direction).T
        front, normals = self.normals(middle[None])[0], self.normals(points)
        if self.kind == "sphere":
            return self.radius * normals @ across(front).T * np.sqrt(2 / (1 + 1e-12 + dot(normals, front)))[:, None]
        turn = np.arctan2(dot(normals, np.cross(self.direction, front)), dot(normals, front))
        return np.column_stack([self.radius * turn, dot(points - self.point, self.direction)])


def as_points(cloud: object) -> np.ndarray:
    """A user's Cloud or array as points (N, 3)."""
    points = np.asarray(getattr(cloud, "points", cloud))
    if points.ndim != 2 or points.shape[1] != 3 or points.dtype.kind not in "fiu":
        raise InputError(f"An array of {points.dtype} with shape {points.shape} is no cloud. Give numbers as (N, 3).")
    return points


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The products of vectors (..., 3)."""
    return np.einsum("...i,...i->...", a, b)


def length(vectors: np.ndarray) -> np.ndarray:
    """The lengths of vectors (..., 3)."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., 3) at length 1. Zero stays zero."""
    return vectors / np.maximum(length(vectors), 1e-300)[..., None]


def across(direction: np.ndarray) -> np.ndarray:
    """Two unit vectors (..., 2, 3) at right angles to a unit `direction` and each other, as near x and y as may be."""
    helper = np.where(abs(direction[..., :1]) < 0.9, [1.0, 0, 0], [0, 0, 1.0])
    first = unit(helper - dot(helper, direction)[..., None] * direction)
    return np.stack([first, np.cross(first, direction)], -2)


def some(points: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of the rows, shuffled, and always the same ones."""
    return points[np.random.default_rng(0).choice(len(points), min(count, len(points)), replace=False)]
