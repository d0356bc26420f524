"""How well a calibration measures a board, and how far its uncertainty carries into a cloud."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from calibration.adjustment import Sizes, calibration_of
from calibration.geometry import Calibration
from calibration.sightings import Sighting
from calibration.triangulation import depth_axis, intersect, triangulate
from patterns.pattern import AXES


class Measured(NamedTuple):
    """A board's triangulated corners against its known ones.

    `offsets` (N, 3), in mm in the board's frame, remain after a rigid fit. `scale` is measured over known size.
    `epipolar` (N,) is in projector pixels.
    """

    offsets: np.ndarray
    scale: float
    epipolar: np.ndarray


def measure_board(calibration: Calibration, sighting: Sighting, known: np.ndarray) -> Measured | None:
    """Measure a sighting of corners `known` (N, 3). None if the calibration puts most of them nowhere."""
    rays = calibration.camera.rays(sighting.camera)
    depth, miss = intersect(calibration, rays.T[:2], dict(zip(AXES, sighting.projector.T, strict=True)))
    valid = np.isfinite(depth)
    if valid.mean() < 0.5 or miss is None:
        return None
    points, known = rays * depth[:, None], known - known[valid].mean(0)
    points -= points[valid].mean(0)
    turned = Rotation.align_vectors(known[valid], points[valid])[0].apply(points)
    return Measured(turned - known, float((turned * known)[valid].sum() / (known[valid] ** 2).sum()), miss[valid])


def point_errors(values: np.ndarray, covariance: np.ndarray, sizes: Sizes, points: np.ndarray) -> np.ndarray:
    """How scanned `points` (N, 3) shift under each independent error of the calibration: (errors, N, 3)."""
    true = calibration_of(values, sizes)
    axis = depth_axis(true)
    pixels = true.camera.project(points)
    code = {axis: true.projector.project(true.projector_from_camera(points))[:, AXES.index(axis)]}
    spread = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(covariance / spread / spread[:, None])
    step = 1e-3  # of a standard deviation: small enough to stay linear on a poorly determined rig
    errors = step * (directions * np.sqrt(np.maximum(variances, 0))).T * spread
    wrong = (calibration_of(values[: len(error)] + sign * error, sizes) for error in errors for sign in (1, -1))
    scanned = np.array([triangulate(calibration, pixels, **code) for calibration in wrong])
    return (scanned[::2] - scanned[1::2]) / (2 * step)


def length_sigma(errors: np.ndarray, ends: np.ndarray) -> float:
    """The relative standard deviation of the distance between two points (2, 3), from their `point_errors`."""
    line = ends[1] - ends[0]
    return float(np.linalg.norm((errors[:, 1] - errors[:, 0]) @ line) / (line @ line))
