"""Where a bundle adjustment starts. Nothing assumes that the projector's principal point lies in its picture."""

from collections.abc import Sequence
from contextlib import suppress

import cv2
import numpy as np

from calibration.adjustment import Adjustment, Sizes, lens_of
from calibration.sightings import Sighting


def first_adjustment(sightings: Sequence[Sighting], nominal: np.ndarray, sizes: Sizes) -> Adjustment | None:
    """The best solution with a flat board from several starts, or None if there is none."""
    width, height = sizes[0]
    tried: list[tuple[float, int, Adjustment]] = []
    for focal in np.array([1, 3, 9]) * width:
        camera = np.array([focal, focal, width / 2, height / 2, 0, 0, 0, 0])
        with suppress(cv2.error, np.linalg.LinAlgError), np.errstate(all="ignore"):
            poses = [_pose(camera, nominal[s.numbers], s.camera) for s in sightings]
            placed = [
                nominal[s.numbers] @ cv2.Rodrigues(p[:3])[0].T + p[3:] for s, p in zip(sightings, poses, strict=True)
            ]
            points, pixels = np.concatenate(placed), np.concatenate([s.projector for s in sightings])
            for projector in _projectors(points, pixels, sizes[1]):
                values = np.concatenate([camera, projector, _pose(projector, points, pixels), *poses])
                adjustment = Adjustment(sightings, nominal, np.empty((nominal.size, 0)), sizes, values, np.ones(2))
                cost = adjustment.solve(40)
                if (
                    np.isfinite(cost)
                    and min(*adjustment.values[[0, 1, 8, 9]]) > 10
                    and adjustment.poses[:, 5].min() > 0
                ):
                    tried.append((cost, len(tried), adjustment))
    return min(tried)[2] if tried else None


def _pose(lens: np.ndarray, points: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    _, rotation, translation = cv2.solvePnP(points, pixels, lens_of(lens).matrix, None, flags=cv2.SOLVEPNP_SQPNP)
    return np.concatenate([rotation.ravel(), translation.ravel()])


def _projectors(points: np.ndarray, pixels: np.ndarray, size: tuple[int, int]) -> list[np.ndarray]:
    """A common lens, and the one that the direct linear transform gives."""
    spread = np.column_stack([(points - points.mean(0)) / points.std(0).max(), np.ones(len(points))])
    u, v, none = pixels[:, :1] / size[0], pixels[:, 1:] / size[0], np.zeros_like(spread)
    equations = np.block([[spread, none, -u * spread], [none, spread, -v * spread]])
    projection = np.linalg.svd(equations, full_matrices=False)[2][-1].reshape(3, 4)[:, :3]
    square = projection @ projection.T / (projection[2] @ projection[2])  # K Kᵀ
    centre = square[:2, 2]
    linear = size[0] * np.concatenate([np.sqrt(abs(square.diagonal()[:2] - centre**2)), centre, np.zeros(4)])
    common = np.array([1.5 * size[0], 1.5 * size[0], size[0] / 2, size[1] / 2, 0, 0, 0, 0])
    return [common, linear] if np.isfinite(linear).all() and linear[:2].min() > 10 else [common]
