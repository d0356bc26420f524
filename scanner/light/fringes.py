"""The fringe frames of a capture, and what a sample of them tells about the camera and the polarizer."""

from functools import cached_property

import numpy as np

from calibration import InputError
from patterns.fringes import STEPS
from patterns.pattern import Axis
from scanner.capture import Capture
from scanner.light.direct import LIGHTS, PERIODS, RECORD, direct_light
from scanner.light.model import FORWARD, MAX_CONDITION, REVERSE, channel_angles, condition_number, design_matrix
from scanner.light.radiance import exposures
from scanner.parallel import in_parallel

_STRIP_BYTES = 48 << 20
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 16, 160
_MEDIAN_VARIANCE = 0.8703  # of six Gaussian values, as a share of the true one


class FringeFrames:
    """The frames of one axis, as (views, exposures, periods x steps). A view is a setting of the polarizers."""

    def __init__(self, capture: Capture, axis: Axis) -> None:
        self._capture, manifest = capture, capture.manifest
        self.cell = 2 if manifest.camera.mosaic else 1
        self.shape = capture.size[1] // self.cell, capture.size[0] // self.cell
        shots = {}
        for index, frame in enumerate(manifest.frames):
            pattern = manifest.patterns[frame.pattern]
            if pattern.kind == "fringe" and pattern.axis == axis:
                phase = (pattern.phase + 180 * pattern.inverse) % 360
                shots[(frame.camera_angle, frame.light_angle), frame.exposure, pattern.period, phase] = index
        views = list(dict.fromkeys(shot[0] for shot in shots))
        bracket, periods = sorted({shot[1] for shot in shots}), sorted({shot[2] for shot in shots})
        indices = [shots.get((v, e, p, step), -1) for v in views for e in bracket for p in periods for step in STEPS]
        if len(periods) != PERIODS or -1 in indices:
            raise InputError(
                f"{capture.folder}: the fringes for {axis} are not {PERIODS} periods in {len(STEPS)} steps at every "
                "angle and exposure, so a frame is missing. Shoot the whole plan."
            )
        self.indices = np.reshape(indices, (len(views), len(bracket), -1))
        self.frequencies = 2 * np.pi / np.array(periods)
        self._times = exposures(manifest)[self.indices].mean(2).astype(np.float32)
        angles = channel_angles(views, manifest.camera.mosaic)
        self.polarized = bool(np.isfinite(angles).all()) and condition_number(*angles) <= MAX_CONDITION
        self._seen = design_matrix(*angles) if self.polarized else np.tile([0.5, 0, 0, 0, 0], (len(angles[0]), 1))

    @property
    def strip_rows(self) -> int:
        """How many rows of cells to read at once."""
        row_bytes = self.indices.size * self.cell * self._capture.size[0] * self._capture.store.dtype.itemsize
        return int(np.clip(_STRIP_BYTES // row_bytes, 1, 64))

    def raw(self, rows: slice) -> np.ndarray:
        """The raw pixels (views, exposures, frames, pixel rows, width) of these rows of cells."""
        store, pixels = self._capture.store, slice(rows.start * self.cell, rows.stop * self.cell)
        raw = np.empty((*self.indices.shape, pixels.stop - pixels.start, store.shape[1]), store.dtype)
        for index, frame in zip(self.indices.flat, raw.reshape(-1, *raw.shape[3:]), strict=True):
            store.read(index, pixels, frame)
        return raw

    def records(self, raw: np.ndarray, light: str, out: np.ndarray | None = None) -> np.ndarray:
        """The record of each cell of `raw`, as `direct_light` makes it."""
        if out is None:
            out = np.empty((raw.shape[3] // self.cell, raw.shape[4] // self.cell, RECORD), np.float32)
        raw = raw if raw.dtype == np.uint16 else raw.astype(np.uint16 if raw.dtype == np.uint8 else np.float32)
        direct_light(raw, self._times, self._design, self._sensor, LIGHTS.index(light), out)
        return out

    @cached_property
    def sample(self) -> np.ndarray:
        """Cells from all over the picture, laid out like `raw`."""
        rows, columns = (
            np.unique(((np.arange(count) + 0.5) * side / count).astype(int))
            for side, count in zip(self.shape, (_SAMPLE_ROWS, _SAMPLE_COLUMNS), strict=True)
        )
        pixels = (columns[:, None] * self.cell + np.arange(self.cell)).ravel()
        lines = in_parallel(lambda row: self.raw(slice(row, row + 1)).take(pixels, -1), rows.tolist())
        return np.concatenate(lines, -2)

    @cached_property
    def noise(self) -> tuple[float, float]:
        """The variance of a raw value per count above black, and in the dark.

        The four steps of every period add up to the same light, so their sums differ by noise alone. No sensor
        reads out with less noise than about two electrons.
        """
        sensor, steps = self._capture.manifest.camera, self._steps
        usable = steps.max((2, 3)) < sensor.clip_level
        sums = steps.sum(3)
        level, variance = sums.mean(2)[usable] / 4 - sensor.black_level, sums.var(2, ddof=1)[usable] / 4
        least = (1e-5 * (sensor.saturation - sensor.black_level)) ** 2 + (self.sample.dtype.kind == "u") / 12
        rung = np.log(np.maximum(level / (sensor.saturation - sensor.black_level), 1e-3)) // np.log(1.5)
        bins = [rung == value for value, count in zip(*np.unique(rung, return_counts=True), strict=True) if count >= 30]
        if not bins:
            return (sensor.saturation - sensor.black_level) / 10_000, least
        levels, variances = np.array([(max(np.median(level[i]), 0), np.median(variance[i])) for i in bins], float).T
        variances, ones = np.maximum(variances / _MEDIAN_VARIANCE, least), np.ones(len(bins))
        gain, dark = np.linalg.lstsq(np.column_stack([levels, ones]) / variances[:, None], ones, rcond=None)[0].tolist()
        return (gain, max(dark, least, (2 * gain) ** 2)) if gain > 0 else (0.0, float(np.median(variances)))

    @cached_property
    def terms(self) -> np.ndarray:
        """The sample's five terms of the light model, as complex fringes (5, periods, cells) that did not clip."""
        steps = self._steps[:, 0]
        fringes = (steps[:, :, 0] - steps[:, :, 2]) + 1j * (steps[:, :, 3] - steps[:, :, 1])
        fringes[:, :] *= steps.max((1, 2))[:, None] < self._capture.manifest.camera.clip_level
        views, periods, rows, columns = fringes.shape
        cells = fringes.reshape(views, periods, rows // self.cell, self.cell, columns // self.cell, self.cell)
        channels = cells.transpose(0, 3, 5, 1, 2, 4).reshape(len(self._seen), periods, -1)
        channels = channels / np.repeat(self._times[:, 0], self.cell**2)[:, None, None]
        return np.einsum("tc,cpn->tpn", np.linalg.pinv(self._seen), channels[..., (channels != 0).any(1).all(0)])

    @cached_property
    def misalignment(self) -> float | None:
        """The angle in degrees by which the light's polarizer is ahead of the camera's, if forward light shows it."""
        total, forward = self.terms[0], self.terms[FORWARD]
        power = (abs(self.terms) ** 2).sum(1)
        along = (forward * total.conj()).real.sum(1)
        clean = (np.hypot(*along) ** 2 > 0.7 * power[0] * power[FORWARD].sum(0)) & (
            power[FORWARD].sum(0) > 0.02 * power[0]
        )
        clean &= power[FORWARD].sum(0) > 0.5 * power[REVERSE].sum(0)
        if np.count_nonzero(clean) < 20:
            return None
        directions = along[0, clean] + 1j * along[1, clean]
        mean = (directions / abs(directions)).mean()
        return float(np.degrees(np.angle(mean) + np.median(np.angle(directions / mean))) / 2)

    @cached_property
    def _steps(self) -> np.ndarray:
        sample = self.sample.astype(np.float32)
        return sample.reshape(*sample.shape[:2], PERIODS, len(STEPS), *sample.shape[3:])

    @cached_property
    def _design(self) -> np.ndarray:
        turn = 2 * np.radians(self.misalignment or 0)
        forward = self._seen[:, FORWARD] @ [np.cos(turn), np.sin(turn)]
        design = np.column_stack([self._seen[:, 0], forward, self._seen[:, REVERSE]])
        return design.reshape(-1, self.cell, self.cell, 4).astype(np.float32)

    @cached_property
    def _sensor(self) -> np.ndarray:
        sensor = self._capture.manifest.camera
        # Unless each pixel's weights cancel on their own, a fringe's slope across the cell reads as polarization.
        weights = np.linalg.pinv(self._seen)[FORWARD].reshape(2, -1, self.cell**2)
        crosstalk = 0.01 + 0.15 * abs(weights.sum(1)).sum(1).max() / 2
        return np.array([sensor.black_level, sensor.clip_level, *self.noise, crosstalk], np.float32)
