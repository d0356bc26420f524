"""The geometry of the simulated rig."""

import numpy as np

from calibration import Calibration, InputError, Lens
from calibration.storage import LEAST_BASELINE_MM

SENSOR = (2448, 2048)
FOCAL_PIXELS = 25 / 3.45e-3  # a 25 mm lens on 3.45 um pixels
WINDOW = (480, 240)
DISTANCE = 900.0
BASELINE = 250.0


def make_rig(
    window: tuple[int, int] = WINDOW,
    *,
    baseline: float = BASELINE,
    baseline_angle: float = 0.0,
    distance: float = DISTANCE,
    binning: int = 1,
    projector: tuple[int, int] = (1280, 800),
) -> Calibration:
    """A camera, and a projector `baseline` mm from it whose picture is centred `distance` mm ahead of the camera.

    The camera reads a `window` (width, height) in the middle of its sensor, with pixels `binning` times their real
    size. The projector is to its right, or at `baseline_angle` degrees counter-clockwise from there: 90 is above.
    """
    if binning < 1 or any(side < 2 or side % 2 or side * binning > s for side, s in zip(window, SENSOR, strict=True)):
        raise InputError(
            f"A window of {window[0]}x{window[1]} at binning {binning} does not suit the sensor. "
            f"Give even numbers that, times the binning, fit in {SENSOR[0]}x{SENSOR[1]}."
        )
    if not (LEAST_BASELINE_MM <= abs(baseline) <= 1e4 and 50 <= distance <= 1e4 and np.isfinite(baseline_angle)):
        raise InputError(
            f"A baseline of {baseline:g} mm at {baseline_angle:g} degrees and a distance of {distance:g} mm cannot be "
            "simulated. Give a baseline of 10 to 10000 mm, a finite angle and a distance of 50 to 10000 mm."
        )
    middle = (np.array(window) - 1) / 2 + np.array([7.3, -4.6]) / binning
    camera = Lens(_matrix(FOCAL_PIXELS / binning, *middle), np.array([-0.11, 0.16, 2e-4, -3e-4, 0]), window)
    width, height = projector
    focal, lens_row = 1.5 * width, 0.92 * height  # a projector throws upward: its axis is near the picture's bottom
    lens = Lens(_matrix(focal, (width - 1) / 2, lens_row), np.array([0.035, -0.06, -4e-4, 3e-4, 0]), projector)
    turn = np.radians(baseline_angle)
    centre = baseline * np.array([np.cos(turn), -np.sin(turn), 0])
    towards_part = _facing(np.array([0, 0, distance]) - centre)
    picture_middle = _facing(np.array([0, (height - 1) / 2 - lens_row, focal]))
    rotation = picture_middle.T @ towards_part
    return Calibration(camera, lens, rotation, -rotation @ centre)


def _matrix(focal: float, column: float, row: float) -> np.ndarray:
    return np.array([[focal, 0, column], [0, focal, row], [0, 0, 1]])


def _facing(direction: np.ndarray) -> np.ndarray:
    """The rotation into a level frame whose z is `direction`."""
    forward = direction / np.linalg.norm(direction)
    right = np.cross([0, 1, 0], forward)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(forward, right), forward])
