"""From sightings of a board to a calibration, with the evidence for how far to trust it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import cv2
import numpy as np
from scipy.optimize import least_squares

from calibration.adjustment import RIG, SHAPES, Adjustment, Sizes, calibration_of, reproject, shape_modes
from calibration.boards import Board
from calibration.checks import length_sigma, measure_board, point_errors
from calibration.errors import InputError
from calibration.geometry import Calibration, Uncertainty
from calibration.guess import first_adjustment
from calibration.sightings import Sighting

MIN_POSES = 2
_BETTER = (1, 1, 0.97)  # each of SHAPES must cut the leave-one-out error below this share of the best before it
_BAD_POSE = 4.0  # times the other poses' error
_BAD_PX = 0.5


@dataclass(frozen=True, eq=False)
class Solution:
    """A calibration and its evidence. Lists follow `sightings`, the poses that were kept.

    `residuals` are (N, 4) camera and projector pixels. `left_out` has, for each model of the board's shape, the
    errors (poses, 2) in pixels and mm of each pose under a calibration made without it. `board_points` are the corners
    as estimated, and `poses` (poses, 6) their rotation vectors and translations into the camera frame.
    """

    calibration: Calibration
    board: Board
    sightings: Sequence[Sighting]
    dropped: dict[str, str]
    shape: str
    residuals: list[np.ndarray]
    left_out: dict[str, np.ndarray]
    board_points: np.ndarray
    poses: np.ndarray
    parameters: np.ndarray
    covariance: np.ndarray
    sizes: Sizes

    @property
    def rms_px(self) -> float:
        """The RMS distance between seen and predicted corners, over both devices."""
        return rms_px(np.concatenate(self.residuals))

    @property
    def corners(self) -> np.ndarray:
        """Every corner that was seen, in the camera frame."""
        pairs = zip(self.sightings, self.poses, strict=True)
        return np.concatenate([self.board_points[s.numbers] @ cv2.Rodrigues(p[:3])[0].T + p[3:] for s, p in pairs])

    def errors_at(self, points: np.ndarray) -> np.ndarray:
        """How scanned `points` (N, 3) shift under each independent error of the calibration: (errors, N, 3)."""
        return point_errors(self.parameters, self.covariance, self.sizes, points)


def rms_px(residuals: np.ndarray) -> float:
    """The RMS length of residuals whose last axis holds pairs of x and y."""
    return float(np.sqrt(2 * np.mean(residuals**2)))


def solve(
    sightings: Sequence[Sighting], board: Board, sizes: Sizes, tick: Callable[[int, int], None] = lambda *_: None
) -> Solution:
    """Calibrate a camera and a projector of these `sizes`. `tick` hears how many of how many steps are done."""
    flat, dropped = _without_bad_poses(list(sightings), board, sizes)
    flat = _upright(flat, board)
    seen = np.isin(np.arange(len(board.points)), np.concatenate([s.numbers for s in flat.sightings]))
    count, fits, left_out, shape = len(flat.sightings), {}, {}, SHAPES[0]
    for index, name in enumerate(SHAPES if count > MIN_POSES else SHAPES[:1]):
        modes = shape_modes(board.points, seen, name)
        fit = replace(flat, modes=modes, values=np.concatenate([flat.values, np.zeros(modes.shape[1])]))
        fits[name], errors = (fit, fit.settle()), []
        for pose in range(count if count > MIN_POSES else 0):
            errors.append(_left_out(fit, pose))
            tick(index * count + pose + 1, len(SHAPES) * count)
        left_out[name] = np.reshape(errors, (-1, 2))
        if np.linalg.norm(left_out[name][:, 0]) < _BETTER[index] * np.linalg.norm(left_out[shape][:, 0]):
            shape = name
    fit, covariance = fits[shape]
    calibration = calibration_of(fit.values, sizes)
    parts = fit.residuals(), left_out, fit.points, fit.poses, fit.values[:RIG], covariance, sizes
    solution = Solution(calibration, board, fit.sightings, dropped, shape, *parts)
    return replace(solution, calibration=replace(calibration, uncertainty=_uncertainty(solution)))


def _without_bad_poses(sightings: list[Sighting], board: Board, sizes: Sizes) -> tuple[Adjustment, dict[str, str]]:
    """Drop, one at a time, a pose that the others cannot agree with: one in which the board or the rig moved."""
    dropped: dict[str, str] = {}
    while len(sightings) >= MIN_POSES and (fit := first_adjustment(sightings, board.points, sizes)):
        worst = int(np.argmax([rms_px(r) for r in fit.residuals()]))
        others = sightings[:worst] + sightings[worst + 1 :]
        if len(others) <= MIN_POSES or rms_px(fit.residuals()[worst]) < _BAD_PX:
            return fit, dropped
        rest = first_adjustment(others, board.points, sizes)
        error = _pose_error(rest, sightings[worst], fit.poses[worst]) if rest else 0
        if not rest or error < _BAD_POSE * rms_px(np.concatenate(rest.residuals())):
            return fit, dropped
        dropped[sightings[worst].name] = f"it is {error:.1f} px off what the other poses agree on, so something moved"
        sightings = others
    cause = f"Only {len(sightings)} poses can be used" if len(sightings) < MIN_POSES else "No rig fits these poses"
    raise InputError(f"{cause}, so there is no calibration. Shoot eight or more, tilted in different directions.")


def _upright(flat: Adjustment, board: Board) -> Adjustment:
    """Number each pose's corners so that the board's flaws fall on the same ones: it may have been upside down."""
    calibration, known, sightings = calibration_of(flat.values, flat.sizes), np.zeros_like(board.points), []
    for sighting in flat.sightings:
        options: list[tuple[float, int, np.ndarray, np.ndarray]] = []
        for turn in board.turns:
            measured = measure_board(calibration, sighting, board.points[turn[sighting.numbers]])
            offsets = np.zeros_like(known)
            offsets[turn[sighting.numbers]] = np.nan_to_num(measured.offsets) if measured else 0
            options.append((float((offsets * known).sum()), -len(options), turn, offsets))
        *_, turn, offsets = max(options)
        known += offsets
        sightings.append(replace(sighting, numbers=turn[sighting.numbers]))
    unchanged = all((a.numbers == b.numbers).all() for a, b in zip(sightings, flat.sightings, strict=True))
    return flat if unchanged else first_adjustment(sightings, board.points, flat.sizes) or flat


def _left_out(fit: Adjustment, pose: int) -> tuple[float, float]:
    """One pose's error in pixels and in mm, with the rig and the board's shape taken from the others."""
    sighting, others = fit.sightings[pose], [s for i, s in enumerate(fit.sightings) if i != pose]
    rest = replace(fit, sightings=others, values=np.delete(fit.values, RIG + 6 * pose + np.arange(6)))
    rest.solve(30)
    measured = measure_board(calibration_of(rest.values, fit.sizes), sighting, rest.points[sighting.numbers])
    offsets = measured.offsets if measured else fit.nominal  # as wrong as the board is large
    return _pose_error(rest, sighting, fit.poses[pose]), float(np.sqrt(3 * np.nanmean(offsets**2)))


def _pose_error(fit: Adjustment, sighting: Sighting, start: np.ndarray) -> float:
    seen, points = np.hstack([sighting.camera, sighting.projector]), fit.points[sighting.numbers]
    placed = least_squares(lambda pose: (reproject(fit.values, pose, points)[0] - seen).ravel(), start, x_scale="jac")
    return rms_px(placed.fun)


def _uncertainty(solution: Solution) -> Uncertainty:
    """The scale's part is for the worst of the diagonals of a box in the middle of the calibrated volume."""
    corners = solution.corners
    box = corners.mean(0) + corners.std(0) * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    errors = solution.errors_at(box)
    sigmas = [length_sigma(errors[:, [a, b]], box[[a, b]]) for a, b in combinations(range(8), 2)]
    left_out = solution.left_out[solution.shape][:, 1]
    scale = max((sigma for sigma in sigmas if np.isfinite(sigma)), default=1.0)
    return Uncertainty(min(scale, 1.0), float(np.sqrt(np.mean(left_out**2))) if len(left_out) else None)
