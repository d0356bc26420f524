"""Dropping positions that no surface holds. Nothing here moves a point or makes one."""

import cv2
import numpy as np

LEAST_NEIGHBOURS = 3  # of eight: a corner has as many


def supported(positions: np.ndarray, reach: float = 3.0) -> np.ndarray:
    """Which finite `positions` (rows, columns) have enough neighbours within `reach` projector pixels."""
    height, width = positions.shape
    padded = np.pad(positions, 1, constant_values=np.nan)
    count = np.zeros(padded.shape, np.uint8)
    for row, column in ((0, 0), (0, 1), (0, 2), (1, 0)):
        near = abs(padded[row : row + height, column : column + width] - positions) <= reach
        count[1:-1, 1:-1] += near
        count[row : row + height, column : column + width] += near
    return count[1:-1, 1:-1] >= LEAST_NEIGHBOURS


def on_silhouette(brightness: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """Which cells are only partly lit, where the light ends beside `dark` cells. They see a place off their centre."""
    near, around = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)
    brightest, darkest = cv2.dilate(brightness, near), cv2.erode(brightness, near)
    step = (darkest < 0.6 * brightest) & (brightness - darkest < 0.55 * (brightest - darkest))
    return step & (cv2.dilate(dark.astype(np.uint8), around) > 0)
