"""Nearly flat parts, such as cards, plates and printed boards. They have no second bounce, so they need no Mitsuba."""

from collections.abc import Callable

import cv2
import numpy as np

from calibration import Calibration
from scanner.simulation.rig import DISTANCE
from scanner.simulation.transport import Paths, Transport

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A value at each x and y on a sheet, in mm."""
_FINE = 4  # samples of the print along each side of a pixel


def sheet(
    rig: Calibration,
    rotation: np.ndarray | None = None,
    origin: np.ndarray | None = None,
    *,
    albedo: Field | None = None,
    height: Field | None = None,
    polarized: float = 0.0,
) -> Transport:
    """An endless sheet with X_camera = rotation @ (x, y, height) + origin; by default it faces the camera.

    `polarized` is the share of its light that keeps its polarization: near 1 for metal, and 0 for paper.
    """
    assert rig.camera.size and rig.projector.size
    rotation = np.eye(3) if rotation is None else rotation
    origin = np.array([0, 0, DISTANCE]) if origin is None else origin
    width, rows = rig.camera.size
    rays = rig.camera.rays(np.indices((rows, width))[::-1].reshape(2, -1).T)
    directions, eye, lift = rays @ rotation, -origin @ rotation, np.zeros(len(rays))
    for _ in range(4 if height else 1):
        depth = (lift - eye[2]) / directions[:, 2]
        x, y = (eye[:2] + depth[:, None] * directions[:, :2]).T
        lift = height(x, y) if height else lift
    source = rig.projector.project(rig.projector_from_camera(rays * depth[:, None]))
    brightness = np.ones(len(rays))
    if albedo:
        fine = (cv2.resize(v.reshape(rows, width).astype(np.float32), None, fx=_FINE, fy=_FINE) for v in (x, y))
        brightness = cv2.resize(albedo(*fine).astype(np.float32), (width, rows), interpolation=cv2.INTER_AREA).ravel()
    lit = np.flatnonzero((depth > 0) & ((source > -0.5) & (source < np.array(rig.projector.size) - 0.5)).all(1))
    mueller = brightness[lit, None, None] * np.diag([1, polarized, polarized])
    return Transport(rig.camera.size, rig.projector.size, (Paths(lit, source[lit], mueller),))
