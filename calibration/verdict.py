"""What a calibration's evidence means, and which poses are still missing."""

from collections.abc import Sequence

import cv2
import numpy as np

from calibration.sightings import Sighting
from calibration.solver import Solution

LEAST_POSES, GOOD_POSES = 5, 8
LEAST_TILT_DEG = 12.0  # between the two most different poses
MAX_ERROR_PX = 1.0
MAX_SCALE_SIGMA = 0.002
_PLACES = [f"{row} {column}" for row in ("top", "bottom") for column in ("left", "right")]


def tilt_deg(poses: np.ndarray) -> float:
    """The largest angle between any two of the boards."""
    normals = _normals(poses)
    return float(np.degrees(np.arccos(np.clip((normals @ normals.T).min(), -1, 1))))


def covered(pixels: np.ndarray, size: tuple[int, int]) -> float:
    """The share of a picture inside the outline of these corners."""
    return min(float(cv2.contourArea(cv2.convexHull(pixels.astype(np.float32)))) / (size[0] * size[1]), 1.0)


def warnings_of(solution: Solution) -> list[str]:
    """Reasons not to trust it, however low its RMS."""
    count, tilt, uncertainty = len(solution.sightings), tilt_deg(solution.poses), solution.calibration.uncertainty
    worst = max(
        solution.rms_px, *np.sqrt(np.mean(solution.left_out[solution.shape][:, :1] ** 2, 0) if count > 2 else [0])
    )
    assert uncertainty
    faults = [
        (count < LEAST_POSES, f"{count} poses are too few to trust, however low the RMS. Shoot {GOOD_POSES} or more."),
        (
            tilt < LEAST_TILT_DEG,
            f"The poses are nearly parallel, within {tilt:.0f} degrees, which leaves the focal lengths open however "
            "low the RMS. Add poses tilted by 25 degrees.",
        ),
        (
            worst > MAX_ERROR_PX,
            f"Corners are {worst:.1f} px off. Check --projector and the focus, and that nothing moved between poses.",
        ),
        (
            uncertainty.scale > MAX_SCALE_SIGMA,
            f"Lengths are uncertain by {uncertainty.scale:.2%}. Add tilted poses, nearer and farther.",
        ),
    ]
    return [text for found, text in faults if found]


def missing(sightings: Sequence[Sighting], size: tuple[int, int], poses: np.ndarray | None) -> list[str]:
    """What further poses should add. Tilt and distance are judged only once there are solved `poses`."""
    wishes = [f"Shoot {GOOD_POSES} poses in all, {GOOD_POSES - len(sightings)} more."] * (len(sightings) < GOOD_POSES)
    pixels = np.concatenate([np.empty((0, 2)), *(s.camera for s in sightings)]) / size
    outer = pixels[(abs(pixels - 0.5) > 0.22).all(1)] > 0.5
    if empty := [place for i, place in enumerate(_PLACES) if i not in outer @ [1, 2]]:
        wishes.append(f"Put the board in the {', '.join(empty)} of the picture.")
    if poses is None:
        return [*wishes, "Tilt it by about 25 degrees, a different way each time."]
    normals = _normals(poses)
    for axis, ways in enumerate(("to the left and to the right", "up and down")):
        if np.degrees(np.ptp(np.arcsin(normals[:, axis]))) < 25:
            wishes.append(f"Tilt the board {ways}, by about 25 degrees.")
    if np.ptp(poses[:, 5]) < 0.04 * poses[:, 5].mean():
        wishes.append("Move the board nearer and farther, over the depth that parts will take.")
    return wishes


def _normals(poses: np.ndarray) -> np.ndarray:
    return np.array([cv2.Rodrigues(pose[:3])[0][:, 2] for pose in poses])
