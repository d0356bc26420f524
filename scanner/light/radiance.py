"""From raw counts to linear radiance: black level, saturation, exposure brackets and the polarization mosaic."""

from collections.abc import Sequence

import cv2
import numpy as np

from scanner.capture.manifest import Manifest, Sensor

_TENT = np.array([0.5, 1, 0.5], np.float32)


def exposures(manifest: Manifest) -> np.ndarray:
    """Each frame's real exposure, in units of the plan's exposure 1, with the lamp's brightness allowed for."""
    lasted = np.array([frame.exposure_us for frame in manifest.frames])
    units = lasted / [frame.exposure for frame in manifest.frames]
    return lasted / units[np.argmax(lasted)] * [frame.brightness for frame in manifest.frames]


def merge(raws: Sequence[np.ndarray], times: Sequence[float], sensor: Sensor, out: np.ndarray) -> np.ndarray:
    """Write into `out` the counts above black per unit of time, and return where every exposure is saturated.

    All the light over all the time is the best estimate under shot noise. Saturated pixels get the shortest
    exposure's value, which is only a lower bound.
    """
    black, shortest = np.float32(sensor.black_level), int(np.argmin(times))
    out[:] = (raws[shortest] - black) / np.float32(times[shortest])
    light, time = np.zeros_like(out), np.zeros_like(out)
    for raw, lasted in zip(raws, times, strict=True):
        usable = raw < sensor.clip_level
        light += np.where(usable, raw - black, 0)
        time += usable * np.float32(lasted)
    np.divide(light, time, out=out, where=time > 0)
    return time == 0


def sum_of_planes(mosaic: np.ndarray) -> np.ndarray:
    """The sum of a mosaic's four planes, each interpolated bilinearly to full size."""
    return cv2.sepFilter2D(mosaic, -1, _TENT, _TENT, borderType=cv2.BORDER_REFLECT_101)


def demosaic(mosaic: np.ndarray) -> np.ndarray:
    """The four planes (4, height, width) of a float mosaic, in the reading order of its 2x2 cell."""
    planes = np.zeros((4, *mosaic.shape), mosaic.dtype)
    for plane, (row, column) in zip(planes, np.ndindex(2, 2), strict=True):
        plane[row::2, column::2] = mosaic[row::2, column::2]
        plane[:] = sum_of_planes(plane)
    return planes
