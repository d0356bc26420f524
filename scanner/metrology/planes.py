"""Planes: their least-squares fit, distances to them and angles between them.

Sums over points avoid BLAS, whose rounding depends on the number of threads.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_BLOCK = 1 << 15  # points whose temporaries stay in the processor's cache
_COLLINEAR = 1e-8  # variance across a line, as a share of that along it, that float32 rounding can leave


@dataclass(frozen=True, eq=False)
class Plane:
    """A plane through `centre`, the mean in mm of the points it was fitted to. Its unit `normal` faces the camera."""

    centre: np.ndarray
    normal: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        """The signed distance in mm of `points` (..., 3), positive on the camera's side."""
        (cx, cy, cz), (nx, ny, nz) = self.centre.tolist(), self.normal.tolist()
        return (points[..., 0] - cx) * nx + (points[..., 1] - cy) * ny + (points[..., 2] - cz) * nz


def fit_plane(points: np.ndarray) -> Plane | None:
    """The plane of least squared orthogonal distance to `points` (N, 3), or None if they span no plane."""
    if len(points) < 3:
        return None
    coordinates = np.array(points.T, np.float64, order="C")
    centre = coordinates.mean(axis=1)
    coordinates -= centre[:, None]
    spread, axes = np.linalg.eigh(np.einsum("in,jn->ij", coordinates, coordinates))
    if not spread[1] > _COLLINEAR * spread[2]:
        return None
    normal = axes[:, 0]
    return Plane(centre, -normal if normal @ centre > 0 else normal)


def nearest_plane(points: np.ndarray, planes: Sequence[Plane]) -> tuple[np.ndarray, np.ndarray]:
    """For each of `points` (..., 3), the index of the nearest plane and the signed distance to it.

    The distance is NaN for a point that is NaN, and for every point if there are no planes.
    """
    flat = points.reshape(-1, 3)
    index = np.zeros(len(flat), np.uint8)
    distance = np.full(len(flat), np.nan, np.result_type(points.dtype, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(flat) if planes else 0, _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = np.asfortranarray(flat[rows])
            least = planes[0].distance(block)
            for number, plane in enumerate(planes[1:], 1):
                other = plane.distance(block)
                closer = np.abs(other) < np.abs(least)
                least = np.where(closer, other, least)
                np.maximum(index[rows], closer * np.uint8(number), out=index[rows])
            distance[rows] = least
    return index.reshape(points.shape[:-1]), distance.reshape(points.shape[:-1])


def opening_angle(first: Plane, second: Plane) -> float:
    """The angle in degrees of the wedge between two faces: 96 for a groove or ridge of 96°, 0 for a step."""
    across = second.centre - first.centre
    a = first.normal if first.normal @ across >= 0 else -first.normal
    b = second.normal if second.normal @ across <= 0 else -second.normal
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), -(a @ b))))
