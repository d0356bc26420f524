"""Chessboards and ChArUco boards: their corners, their print, and finding them in a picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from calibration.errors import InputError

MARKER_SHARE = 0.7  # of a square's side
DOTS = 20  # along a square in `Board.picture`, so that a marker's 7 modules get 2 each
MIN_CORNERS = 12
_DICTIONARIES = ("DICT_5X5_1000", "DICT_4X4_1000", "DICT_6X6_1000", "DICT_7X7_1000", "DICT_ARUCO_ORIGINAL")
_SETTLED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-4)


@dataclass(frozen=True)
class Board:
    """A board with (columns, rows) inner `corners`. A ChArUco board's markers are 70% of a square unless given."""

    corners: tuple[int, int]
    square_mm: float
    charuco: bool = False
    marker_mm: float | None = None

    def __post_init__(self) -> None:
        if min(self.corners) < 3 or not MIN_CORNERS <= self.corners[0] * self.corners[1] <= 900:
            raise InputError(
                f"A board cannot have {self.name} inner corners. Give {MIN_CORNERS} to 900, 3 or more a side."
            )
        if not 0.1 <= self.square_mm <= 10_000:
            raise InputError(f"A square cannot be {self.square_mm:g} mm wide. Give its side in millimetres.")
        if self.marker_mm is not None and not (self.charuco and 0.3 < self.marker_mm / self.square_mm < 0.95):
            raise InputError("A marker's size needs --charuco, and must be 30% to 95% of the square's.")

    @property
    def name(self) -> str:
        """Its corners, as the flag gives them."""
        return f"{self.corners[0]}x{self.corners[1]}"

    @cached_property
    def points(self) -> np.ndarray:
        """The nominal corners (N, 3) in mm from the board's middle, row by row."""
        y, x = np.indices(self.corners[::-1]).reshape(2, -1)
        points = np.column_stack([x, y, 0 * x]) * float(self.square_mm)
        return points - points.mean(0)

    @cached_property
    def turns(self) -> list[np.ndarray]:
        """The numberings of its corners that a picture cannot tell apart: a chessboard may be upside down."""
        grid = np.arange(len(self.points)).reshape(self.corners[::-1])
        quarters = [0] if self.charuco else [0, 1, 2, 3] if self.corners[0] == self.corners[1] else [0, 2]
        return [np.rot90(grid, k).ravel() for k in quarters]

    def picture(self) -> np.ndarray:
        """Where the print is black, with DOTS entries along each square."""
        columns, rows = (side + 1 for side in self.corners)
        if self.charuco:
            return (
                self._layout(_DICTIONARIES[0], False, MARKER_SHARE).generateImage((DOTS * columns, DOTS * rows)) < 128
            )
        return np.kron(np.indices((rows, columns)).sum(0) % 2 == 0, np.ones((DOTS, DOTS), bool))

    def find(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers (N,) and pixels (N, 2) of the corners seen in a grey picture; none if the board is not found."""
        image = np.nan_to_num(image).astype(np.float32)
        white = max(float(np.percentile(image, 99.5)), 1e-12)
        eight_bit = np.rint(255 * np.clip(image / white, 0, 1) ** 0.7).astype(np.uint8)
        numbers, pixels = self._find_charuco(eight_bit) if self.charuco else self._find_chessboard(eight_bit)
        if len(numbers) < MIN_CORNERS or np.ptp(self.points[numbers, :2], axis=0).min() < 1.5 * self.square_mm:
            return np.empty(0, int), np.empty((0, 2))
        clear = (1 - self._marker_share) / 2 if self.charuco else 0.35  # of a square, around a corner
        reach = int(np.clip(clear * spacing(pixels), 2, 20))
        smooth = cv2.GaussianBlur(image * (255 / white), (0, 0), min(reach / 4, 1.5))
        start = np.ascontiguousarray(pixels, np.float32).reshape(-1, 1, 2)
        return numbers, cv2.cornerSubPix(smooth, start, (reach, reach), (-1, -1), _SETTLED).reshape(-1, 2).astype(float)

    @property
    def _marker_share(self) -> float:
        return self.marker_mm / self.square_mm if self.marker_mm else MARKER_SHARE

    def _find_chessboard(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shrink = -(-max(image.shape) // 1400)
        small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        found, pixels = cv2.findChessboardCornersSB(small, self.corners, flags=cv2.CALIB_CB_EXHAUSTIVE)
        if not found:
            flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
            found, pixels = cv2.findChessboardCorners(small, self.corners, flags=flags)
        if not found:
            return np.empty(0, int), np.empty((0, 2))
        grid = (pixels.reshape(*self.corners[::-1], 2) + 0.5) * shrink - 0.5
        if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:  # numbered as if from behind
            grid = grid[:, ::-1]
        turned = [grid.reshape(-1, 2)[turn] for turn in self.turns]
        return np.arange(len(self.points)), max(turned, key=lambda corners: (corners[-1] - corners[0]).sum())

    def _find_charuco(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Boards with an even number of rows exist in two layouts, and in several dictionaries: try them all."""
        best = np.empty(0, int), np.empty((0, 2))
        for dictionary in _DICTIONARIES:
            for legacy in (False, True):
                layout = self._layout(dictionary, legacy, self._marker_share)
                pixels, numbers, *_ = cv2.aruco.CharucoDetector(layout).detectBoard(image)
                if numbers is not None and len(numbers) > len(best[0]):
                    best = numbers.ravel().astype(int), pixels.reshape(-1, 2)
            if len(best[0]) >= MIN_CORNERS:
                break
        return best

    def _layout(self, dictionary: str, legacy: bool, share: float) -> Any:
        markers = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, dictionary))
        layout = cv2.aruco.CharucoBoard((self.corners[0] + 1, self.corners[1] + 1), 1.0, share, markers)
        layout.setLegacyPattern(legacy)
        return layout


def spacing(pixels: np.ndarray) -> float:
    """The usual distance from one of these corners (N, 2) to its nearest neighbour."""
    return float(np.median(np.sort(np.linalg.norm(pixels[:, None] - pixels, axis=-1), 1)[:, 1]))
