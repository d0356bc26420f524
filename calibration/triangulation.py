"""Where a camera ray meets the light of a projector column, row or pixel, with both lenses' distortion."""

from typing import NamedTuple

import numpy as np

from calibration.geometry import Calibration, Lens
from patterns.pattern import AXES, Axis

MIN_CROSSING = 0.15  # the sine of the angle between stripes and epipolar lines, below which depth is not measured
_NODE_SPACING = 8  # pixels between exactly undistorted rays; a 25 mm lens is linear between them to 0.001 pixel
_CONVERGED_PX = 2e-3
_MAX_STEPS = 30


class RayGrid:
    """The rays of a whole picture, undistorted once on a coarse grid."""

    def __init__(self, lens: Lens, size: tuple[int, int], cell: int = 1) -> None:
        """Rays through the centres of the `cell` x `cell` blocks of a picture of `size` (width, height)."""
        self._cell = cell
        nodes = [np.arange(0, side + _NODE_SPACING + 1, _NODE_SPACING) for side in size]
        pixels = np.stack(np.meshgrid(*nodes), -1)
        coarse = lens.rays(pixels)[:, :2].T.reshape(2, *pixels.shape[:2])
        left, share = self._between(slice(0, size[0] // cell))
        self._lines = (coarse[..., left] + np.diff(coarse)[..., left] * share).astype(np.float32, order="C")
        self._steps = np.diff(self._lines, axis=1)

    def rows(self, rows: slice) -> np.ndarray:
        """x/z and y/z as float32 (2, rows, columns)."""
        above, share = self._between(rows)
        return self._lines.take(above, 1) + self._steps.take(above, 1) * share[:, None]

    def _between(self, cells: slice) -> tuple[np.ndarray, np.ndarray]:
        position = (np.arange(cells.start, cells.stop) * self._cell + (self._cell - 1) / 2) / _NODE_SPACING
        return position.astype(int), (position % 1).astype(np.float32)


class Intersection(NamedTuple):
    """`depth` is z in mm, NaN where there is none. `miss` is how far, in projector pixels, a column and a row that
    were both given lie from the ray's epipolar line."""

    depth: np.ndarray
    miss: np.ndarray | None


def intersect(calibration: Calibration, rays: np.ndarray, positions: dict[Axis, np.ndarray]) -> Intersection:
    """The depth along camera `rays` (x/z and y/z, (2, ...)) of the projector `positions` along one axis or both.

    A ray's image in the projector is its epipolar line. One axis fixes the place on that line; with both, the
    nearest place on it is taken, which leans on whichever axis the baseline makes sensitive. Places outside the
    projector's picture and points behind either lens are NaN.
    """
    lens, (tx, ty, tz) = calibration.projector, calibration.translation.tolist()
    dx, dy, dz = (rays[0] * a + rays[1] * b + c for a, b, c in calibration.rotation.tolist())
    focal, centre = lens.matrix.diagonal().tolist(), lens.matrix[:, 2].tolist()
    wanted = {i: (positions[axis] - centre[i]) / focal[i] for i, axis in enumerate(AXES) if axis in positions}
    line = ty * dz - tz * dy, tz * dx - tx * dz, tx * dy - ty * dx
    with np.errstate(all="ignore"):
        ideal, bent, settled = _undistort(lens, wanted, line)
        miss = None
        if len(wanted) == 2:
            length = np.hypot(line[0], line[1])
            off = (line[0] * ideal[0] + line[1] * ideal[1] + line[2]) / length
            ideal, miss = [ideal[i] - off * line[i] / length for i in (0, 1)], abs(off) * focal[0]
        ex, ey = dx - ideal[0] * dz, dy - ideal[1] * dz
        depth = ((ideal[0] * tz - tx) * ex + (ideal[1] * tz - ty) * ey) / (ex * ex + ey * ey)
        valid = settled & (depth > 0) & (depth * dz > -tz) & (depth < np.inf)
        if len(wanted) == 1:
            (given,) = wanted
            other = 1 - given
            valid &= abs(line[other]) > MIN_CROSSING * abs(line[given])
            if lens.size:
                middle, half = (lens.size[other] - 1) / 2 - centre[other], lens.size[other] / 2 + 1
                valid &= abs(bent[other] - middle / focal[other]) < half / focal[other]
    depth[~valid] = np.nan
    return Intersection(depth, miss)


def _undistort(
    lens: Lens, wanted: dict[int, np.ndarray], line: tuple[np.ndarray, ...]
) -> tuple[list[np.ndarray], tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The ideal coordinates that the lens bends to those `wanted`; one that is not given follows the epipolar line."""
    given = next(iter(wanted))
    other = 1 - given
    slope, intercept = -line[given] / line[other], -line[2] / line[other]
    ideal = [wanted.get(i, wanted[given]).copy() for i in (0, 1)]
    tolerance, waiting = _CONVERGED_PX / float(lens.matrix[0, 0]), -1
    for step in range(_MAX_STEPS):
        if other not in wanted:
            ideal[other] = slope * ideal[given] + intercept
        bent = lens.distort(*ideal)
        unsettled = np.zeros(slope.shape, bool)
        for i, target in wanted.items():
            error = bent[i] - target
            ideal[i] -= error
            unsettled |= abs(error) > tolerance
        waiting, before = int(np.count_nonzero(unsettled)), waiting
        if not waiting or (step >= 12 and waiting == before):  # what is left then is far outside the picture
            break
    if other not in wanted:
        ideal[other] = slope * ideal[given] + intercept
    return ideal, bent, ~unsettled


def stripe_crossing(calibration: Calibration, axis: Axis) -> float:
    """The sine of the angle at which this axis's stripes cross the epipolar line of the camera's own axis."""
    line = np.cross(calibration.translation, calibration.rotation[:, 2])
    return float(abs(line[1 - AXES.index(axis)]) / (np.hypot(line[0], line[1]) or 1))


def depth_axis(calibration: Calibration) -> Axis:
    """The axis whose stripes cross this rig's baseline best."""
    return max(AXES, key=lambda axis: stripe_crossing(calibration, axis))


def triangulate(
    calibration: Calibration, pixels: np.ndarray, columns: np.ndarray | None = None, rows: np.ndarray | None = None
) -> np.ndarray:
    """The points (N, 3) in mm seen at camera `pixels` (N, 2) and lit by these projector `columns`, `rows` or both.

    A point that cannot exist is NaN.

    >>> lens = Lens(np.array([[1000.0, 0, 0], [0, 1000, 0], [0, 0, 1]]), np.zeros(5))
    >>> rig = Calibration(lens, lens, np.eye(3), np.array([100.0, 0, 0]))
    >>> triangulate(rig, np.array([[0, 0]]), columns=np.array([200.0])).round(6).tolist()
    [[0.0, 0.0, 500.0]]
    """
    positions = {axis: np.asarray(p, float) for axis, p in zip(AXES, (columns, rows), strict=True) if p is not None}
    if not positions:
        raise TypeError("triangulate() needs columns, rows or both")
    rays = calibration.camera.rays(pixels)
    return rays * intersect(calibration, rays.T[:2], positions).depth[:, None]
