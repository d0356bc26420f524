"""From a capture and a calibration to a cloud."""

from dataclasses import replace

import numpy as np

from calibration import Calibration, InputError
from calibration.triangulation import MIN_CROSSING, RayGrid, intersect, stripe_crossing
from patterns.pattern import AXES, Axis
from scanner.capture import Capture
from scanner.capture.capture import size_text
from scanner.light.views import STRIP_ROWS
from scanner.parallel import in_parallel, strips
from scanner.progress import Progress, silent
from scanner.reconstruction.binary import BinaryReader
from scanner.reconstruction.cloud import Cloud, Reason

LIGHTS = ("all", "forward")
MAX_EPIPOLAR_MISS = 3.0  # projector pixels, beyond the width of the code's finest step


def reconstruct(
    capture: Capture, calibration: Calibration, *, light: str = "all", progress: Progress = silent
) -> Cloud:
    """Decode a capture and triangulate it. `light` is "all", or "forward" for the forward-rotating light alone."""
    if light not in LIGHTS:
        raise InputError(f"There is no light '{light}'. Choose from {', '.join(LIGHTS)}.")
    calibration = _fitted(calibration, capture)
    reader = BinaryReader(capture, light)
    _check_baseline(calibration, capture, list(reader.codes))
    rays, shape = RayGrid(calibration.camera, capture.size), capture.store.shape
    grid, intensity, reason = np.empty((*shape, 3), np.float32), np.empty(shape, np.float32), np.empty(shape, np.uint8)

    def work(rows: slice) -> None:
        positions, intensity[rows], why = reader.read(rows)
        directions = rays.rows(rows)
        depth, miss = intersect(calibration, directions, positions)
        if miss is not None:
            depth[miss > MAX_EPIPOLAR_MISS + reader.step] = np.nan
        why[np.isnan(depth) & (why == 0)] = Reason.INCONSISTENT_CODE
        grid[rows, :, 0], grid[rows, :, 1], grid[rows, :, 2] = directions[0] * depth, directions[1] * depth, depth
        reason[rows] = why

    in_parallel(work, strips(shape[0], STRIP_ROWS), "Reconstructing", progress)
    return Cloud(grid, intensity, reason, light=light, notes=capture.notes, warnings=capture.warnings)


def _fitted(calibration: Calibration, capture: Capture) -> Calibration:
    """The calibration with both sizes known, if it is one for this capture."""
    lenses = {}
    for name, size in (("camera", capture.size), ("projector", capture.manifest.projector)):
        lens = getattr(calibration, name)
        if lens.size and tuple(lens.size) != size:
            raise InputError(
                f"{capture.folder}: was shot with a {size_text(size)} {name}, but the calibration is for "
                f"{size_text(lens.size)}. Use this rig's calibration."
            )
        lenses[name] = replace(lens, size=size)
    return replace(calibration, **lenses)


def _check_baseline(calibration: Calibration, capture: Capture, axes: list[Axis]) -> None:
    if len(axes) == 1 and stripe_crossing(calibration, axes[0]) < MIN_CROSSING:
        other = AXES[1 - AXES.index(axes[0])]
        raise InputError(
            f"{capture.folder}: codes only {axes[0]}, which run along this rig's baseline and so carry no depth. "
            f"Shoot a plan with --axes {other}."
        )
