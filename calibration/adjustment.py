"""One robust bundle adjustment of both lenses, their relative pose, the board's poses and the board's shape.

The parameters are, in order: each lens's fx, fy, cx, cy, k1, k2, p1, p2; the rig's rotation vector and translation;
the same for each pose; and the weights of the modes in which the board may deviate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import linalg, sparse

from calibration.geometry import Calibration, Lens
from calibration.sightings import Sighting

LENS, RIG = 8, 22
SHAPES = ("flat", "warped", "warped and misprinted")
_HUBER = 3.0  # standard deviations, beyond which a corner counts less
_LEAST_NOISE_PX = 1e-3
Sizes = tuple[tuple[int, int], tuple[int, int]]


def lens_of(values: np.ndarray, size: tuple[int, int] | None = None) -> Lens:
    """The lens of eight parameters."""
    fx, fy, cx, cy = values[:4]
    return Lens(np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), np.append(values[4:LENS], 0), size)


def calibration_of(values: np.ndarray, sizes: Sizes) -> Calibration:
    """The calibration of the first RIG parameters."""
    lenses = lens_of(values[:LENS], sizes[0]), lens_of(values[LENS : 2 * LENS], sizes[1])
    return Calibration(*lenses, cv2.Rodrigues(values[16:19])[0], values[19:RIG].copy())


def shape_modes(points: np.ndarray, seen: np.ndarray, shape: str) -> np.ndarray:
    """How a board's corners may deviate (3 N, modes), with weights of standard deviation 1.

    No mode shifts, turns or scales the `seen` corners as a whole, so the board's scale is held.
    """
    size = np.ptp(points, axis=0).max()
    x, y = (2 * points[:, :2] / size).T
    waves = [x**i * y**j for i in range(4) for j in range(4) if 2 <= i + j <= 3]
    warps = [np.outer(wave, [0, 0, 0.005 * size]).ravel() for wave in waves]
    modes = np.hstack([np.transpose(warps), 0.001 * size * np.eye(points.size)])
    modes = modes[:, : (0, len(warps), modes.shape[1])[SHAPES.index(shape)]]
    moves = [
        *(np.broadcast_to(axis, points.shape) for axis in np.eye(3)),
        *np.cross(np.eye(3)[:, None], points),
        points,
    ]
    similar, rows = np.reshape(moves, (7, -1)).T, np.repeat(seen, 3)
    return modes - similar @ np.linalg.pinv(similar[rows]) @ modes[rows]


def reproject(rig: np.ndarray, pose: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Camera and projector pixels (N, 4) of points, and their slopes by rig, pose and point (N, 4, RIG + 9)."""
    pixels, slopes = np.empty((len(points), 4)), np.zeros((len(points), 4, RIG + 9))
    turn, turning = cv2.Rodrigues(pose[:3])
    placed = points @ turn.T + pose[3:]
    by_rotation = np.einsum("kij,nj->nik", turning.reshape(3, 3, 3), points)
    moving = np.concatenate([by_rotation, np.broadcast_to(np.hstack([np.eye(3), turn]), (len(points), 3, 6))], 2)
    for device, mount in enumerate((np.zeros(6), rig[16:RIG])):
        rows, lens = slice(2 * device, 2 * device + 2), lens_of(rig[LENS * device :])
        seen, jacobian = cv2.projectPoints(placed, mount[:3], mount[3:], lens.matrix, lens.distortion)
        pixels[:, rows], jacobian = seen.reshape(-1, 2), jacobian.reshape(len(points), 2, -1)
        slopes[:, rows, LENS * device : LENS * (device + 1)] = jacobian[..., 6 : 6 + LENS]
        slopes[:, rows, 16:RIG] = jacobian[..., :6] * device
        slopes[:, rows, RIG:] = jacobian[..., 3:6] @ cv2.Rodrigues(mount[:3])[0] @ moving
    return pixels, slopes


@dataclass
class Adjustment:
    """The problem and its present solution. `noise` is that of a camera corner and of the code at it, in pixels."""

    sightings: Sequence[Sighting]
    nominal: np.ndarray
    modes: np.ndarray
    sizes: Sizes
    values: np.ndarray
    noise: np.ndarray

    @property
    def poses(self) -> np.ndarray:
        """Each board's rotation vector and translation into the camera frame."""
        return self.values[RIG : RIG + 6 * len(self.sightings)].reshape(-1, 6)

    @property
    def points(self) -> np.ndarray:
        """The board's corners as estimated."""
        return self.nominal + (self.modes @ self.values[RIG + self.poses.size :]).reshape(-1, 3)

    def residuals(self) -> list[np.ndarray]:
        """For each pose, the seen minus the predicted pixels (N, 4)."""
        points, pairs = self.points, zip(self.sightings, self.poses, strict=True)
        return [np.hstack([s.camera, s.projector]) - reproject(self.values, p, points[s.numbers])[0] for s, p in pairs]

    def solve(self, steps: int = 100) -> float:
        """Levenberg-Marquardt from the present values. Returns the cost reached."""
        damping, (cost, normals, gradient, _) = 1e-6, self._linearise()
        for _ in range(steps):
            before, normal = self.values, normals.sum(0)
            self.values = before + _inverse(normal + damping * np.diag(np.diag(normal)), gradient)
            trial = self._linearise()
            if trial[0] < cost:
                gain, (cost, normals, gradient, _), damping = cost - trial[0], trial, damping / 30
                if gain < 0.1 and damping < 1e-8:
                    break
            else:
                self.values, damping = before, max(30 * damping, 1e-10)
                if abs(trial[0] - cost) < 0.1 or damping > 1e4:
                    break
        return cost

    def settle(self) -> np.ndarray:
        """Solve while estimating the noise from the residuals. Returns the covariance of the rig's parameters."""
        for _ in range(3):
            self.solve()
            _, normals, _, squares = self._linearise()
            covariance = _inverse(normals.sum(0), np.eye(len(self.values)))
            freedom = 2 * sum(len(s.numbers) for s in self.sightings) - (normals[:2] * covariance).sum((1, 2))
            self.noise = np.maximum(self.noise * np.sqrt(squares / np.maximum(freedom, 1)), _LEAST_NOISE_PX)
        return covariance[:RIG, :RIG]

    def _linearise(self) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The cost; the normal matrices of camera, code and priors; the gradient; and two sums of squares."""
        points, rows, columns, errors = self.points, [], [], []
        fixed = RIG + self.poses.size
        for index, (sighting, pose) in enumerate(zip(self.sightings, self.poses, strict=True)):
            pixels, slopes = reproject(self.values, pose, points[sighting.numbers])
            both = np.dstack([slopes, np.hstack([sighting.camera, sighting.projector]) - pixels])
            both[:, 2:] -= sighting.slopes @ both[:, :2]
            both /= np.repeat(self.noise, 2)[:, None]
            shared = np.tile([*range(RIG), *range(RIG + 6 * index, RIG + 6 * index + 6)], (len(pixels), 1))
            columns.append(np.hstack([shared, fixed + 3 * sighting.numbers[:, None] + np.arange(3)]))
            rows.append(both[..., :-1])
            errors.append(both[..., -1])
        slopes, error = np.concatenate(rows).reshape(-1, 2, 2, RIG + 9), np.concatenate(errors).reshape(-1, 2, 2)
        length = np.linalg.norm(error, axis=2)
        weight = np.sqrt(_HUBER / np.maximum(length, _HUBER))[..., None]
        slopes, error, places = slopes * weight[..., None], error * weight, np.repeat(np.concatenate(columns), 2, 0)
        expand = linalg.block_diag(np.eye(fixed), self.modes)
        precision, expected = self._priors()
        normals, gradient = [], precision * (expected - self.values)
        cost = float(np.where(length < _HUBER, length**2, _HUBER * (2 * length - _HUBER)).sum())
        cost += float(gradient @ (expected - self.values))
        for device in range(2):
            entries = slopes[:, device].ravel(), places.ravel(), np.arange(len(places) + 1) * places.shape[1]
            jacobian = sparse.csr_matrix(entries, (len(places), len(expand)))
            normals.append(expand.T @ (jacobian.T @ jacobian @ expand))
            gradient = gradient + expand.T @ (jacobian.T @ error[:, device].ravel())
        return cost, np.array([*normals, np.diag(precision)]), gradient, (error**2).sum((0, 2))

    def _priors(self) -> tuple[np.ndarray, np.ndarray]:
        """Loose bounds on what poor poses leave open, as precisions and expected values."""
        spread, expected = np.full(len(self.values), np.inf), np.zeros(len(self.values))
        for start, (width, height) in zip((0, LENS), self.sizes, strict=True):
            expected[start : start + 4] = 2 * width, 2 * width, width / 2, height / 2
            spread[start : start + LENS] = 20 * width, 20 * width, width, height, 1, 3, 0.02, 0.02
        spread[RIG + self.poses.size :] = 1
        return spread**-2, expected


def _inverse(matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
    scale = np.diag(matrix) ** -0.5
    balanced = matrix * scale * scale[:, None] + 1e-14 * np.eye(len(scale))
    return (scale * np.linalg.solve(balanced, (scale * times.T).T).T).T
