"""One pose of a board, as the camera and the projector see its corners."""

from dataclasses import dataclass

import cv2
import numpy as np

from calibration.boards import MIN_CORNERS, Board, spacing
from calibration.errors import InputError

_LEAST_DECODED = 0.25  # of the window around a corner: its black squares may be too dark


@dataclass(frozen=True, eq=False)
class Sighting:
    """The corners with these `numbers` (N,) at `camera` and `projector` pixels (N, 2).

    Each projector pixel was read at its camera pixel, so it shares that one's error, times `slopes` (N, 2, 2).
    """

    name: str
    numbers: np.ndarray
    camera: np.ndarray
    projector: np.ndarray
    slopes: np.ndarray


def sight(name: str, board: Board, image: np.ndarray, positions: np.ndarray, centres: np.ndarray) -> Sighting:
    """Find a board in a grey `image`, and carry its corners into the projector by local homographies.

    `positions` (rows, columns, 2) are the projector pixels, or NaN, that light the camera pixels `centres`.
    The homographies follow Moreno and Taubin (2012).
    """
    numbers, pixels = board.find(image)
    if not len(numbers):
        raise InputError(
            f"{name}: no board of {board.name} inner corners was found. Check --board, and that the board is sharp"
            + (" and lit." if board.charuco else ", lit and wholly in view.")
        )
    cell = image.shape[1] // positions.shape[1]
    reach = int(np.clip(0.45 * spacing(pixels) / cell, 3, 30))
    carried = np.full((len(numbers), 3, 2), np.nan)
    for result, pixel in zip(carried, pixels, strict=True):
        column, row = (int(value) for value in (pixel + 0.5) // cell)
        window = np.s_[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
        decoded = np.isfinite(positions[window]).all(-1)
        if decoded.sum() >= _LEAST_DECODED * (2 * reach + 1) ** 2:
            result[:] = _carry(centres[window][decoded] - pixel, positions[window][decoded].astype(float))
    kept = np.isfinite(carried).all((1, 2))
    if kept.sum() < MIN_CORNERS:
        raise InputError(
            f"{name}: the projector's code can be read at only {kept.sum()} corners. Light the whole board."
        )
    return Sighting(name, numbers[kept], pixels[kept], carried[kept, 0], carried[kept, 1:].transpose(0, 2, 1))


def _carry(offsets: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The projector position at offset zero, and its slopes along x and y; NaN if no homography fits."""
    origin = np.median(positions, 0)
    source, target = offsets.astype(float), positions - origin
    homography = cv2.findHomography(source, target, cv2.LMEDS)[0]
    for _ in range(2):
        if homography is None:
            return np.full((3, 2), np.nan)
        errors = np.linalg.norm(cv2.perspectiveTransform(source[None], homography)[0] - target, axis=1)
        near = errors < 4 * np.median(errors) + 0.02
        homography = cv2.findHomography(source[near], target[near])[0]
    one_sided = (abs(source[near].mean(0)) > 0.7 * source[near].std(0)).any()
    if homography is None or one_sided or np.median(errors) > 0.2 * np.ptp(target[near], axis=0).max():
        return np.full((3, 2), np.nan)
    at, right, down = cv2.perspectiveTransform(np.array([[[0.0, 0], [1, 0], [0, 1]]]), homography)[0]
    return np.array([origin + at, right - at, down - at])
