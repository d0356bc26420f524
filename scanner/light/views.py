"""The light that a capture recorded under one pattern, strip by strip."""

from functools import cached_property

import cv2
import numpy as np

from calibration import InputError
from scanner.capture import Capture
from scanner.light.model import FORWARD, REVERSE, TOTAL, Components, split_light, term_weights
from scanner.light.radiance import demosaic, exposures, merge, sum_of_planes
from scanner.parallel import in_parallel, strips

STRIP_ROWS = 64


class Strip:
    """Some `rows` of a capture, which start on a mosaic cell, and the samples in them found saturated so far."""

    def __init__(self, capture: Capture, rows: slice) -> None:
        self._mosaic = capture.manifest.camera.mosaic is not None
        margin, (width, height) = 2 * self._mosaic, capture.size  # demosaicing reads beyond the rows
        self.wider = slice(max(rows.start - margin, 0), min(rows.stop + margin, height))
        self.inner = slice(rows.start - self.wider.start, rows.stop - self.wider.start)
        self.clipped = np.zeros((self.wider.stop - self.wider.start, width), bool)

    def saturated(self) -> np.ndarray:
        """The pixels that are clipped, or that take a whole mosaic plane's worth from clipped neighbours."""
        if self._mosaic and self.clipped.any():
            return sum_of_planes(self.clipped.astype(np.float32))[self.inner] >= 1
        return self.clipped[self.inner]


class PatternViews:
    """The frames of one pattern, as one view for each setting of the polarizers."""

    def __init__(self, capture: Capture, pattern: str) -> None:
        self._capture = capture
        self._times = exposures(capture.manifest)
        self._mosaic = capture.manifest.camera.mosaic
        self._views: dict[tuple[float | None, float | None], list[int]] = {}
        for index, frame in enumerate(capture.manifest.frames):
            if frame.pattern == pattern:
                self._views.setdefault((frame.camera_angle, frame.light_angle), []).append(index)
        if not self._views:
            raise InputError(f"{capture.folder}: has no frame of the pattern {pattern}. Shoot the whole plan.")

    @cached_property
    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        """The camera's and the light's angle of each channel: a view, or each of a view's four mosaic planes."""
        planes = np.ravel(self._mosaic).tolist() if self._mosaic else None
        pairs = [(angle, light) for camera, light in self._views for angle in planes or [camera]]
        if any(None in pair for pair in pairs):
            raise InputError(
                f"{self._capture.folder}: was shot without polarizers, so its light cannot be split. Use --light all."
            )
        camera, light = np.array(pairs, float).T
        return camera, light

    def channels(self, strip: Strip) -> np.ndarray:
        """The radiance (channels, rows, width) of each channel; NaN wherever a saturated sample has a part in it."""
        views = self._radiance(strip)
        views[:, strip.clipped] = np.nan
        return (np.concatenate([demosaic(view) for view in views]) if self._mosaic else views)[:, strip.inner]

    def all_light(self, strip: Strip) -> np.ndarray:
        """The total light (rows, width). It holds only where the strip is not saturated."""
        return self._weighted(strip, self._total_weights)[0]

    def forward_light(self, strip: Strip) -> np.ndarray:
        """The forward-rotating light (rows, width). It holds only where the strip is not saturated."""
        return cv2.magnitude(*self._weighted(strip, self._forward_weights))

    def polarized_light(self, strip: Strip) -> np.ndarray:
        """The forward and the reverse light together."""
        weights = self._spread(term_weights(*self.angles)[REVERSE])
        return self.forward_light(strip) + cv2.magnitude(*self._weighted(strip, weights))

    @cached_property
    def can_split(self) -> bool:
        """Whether its angles tell forward from reverse light."""
        try:
            return bool(self._forward_weights.size)
        except InputError:
            return False

    @cached_property
    def _total_weights(self) -> np.ndarray:
        try:
            return self._spread(term_weights(*self.angles)[TOTAL])
        except InputError:  # no polarizers, or too few angles for the model: the mean is all there is
            count = len(self._views) * (4 if self._mosaic else 1)
            return self._spread(np.full((1, count), (2 if self._mosaic else 1) / count))

    @cached_property
    def _forward_weights(self) -> np.ndarray:
        angles = self.angles
        try:
            return self._spread(term_weights(*angles)[FORWARD])
        except InputError as error:
            raise InputError(f"{self._capture.folder}: {error}") from None

    def _spread(self, weights: np.ndarray) -> np.ndarray:
        """Weights per channel as weights per raw pixel: (terms, views, rows of a cell, width)."""
        side = 2 if self._mosaic else 1
        cells = weights.astype(np.float32).reshape(len(weights), len(self._views), side, side)
        return np.tile(cells, self._capture.size[0] // side)

    def _weighted(self, strip: Strip, weights: np.ndarray) -> list[np.ndarray]:
        """Demosaicing is linear, so the raw pixels are weighted first and interpolated once."""
        views = self._radiance(strip)
        cells = views.reshape(len(views), -1, weights.shape[2] * weights.shape[3])
        sums = (np.einsum("vrw,vw->rw", cells, w.reshape(len(views), -1)).reshape(views.shape[1:]) for w in weights)
        return [(sum_of_planes(term) if self._mosaic else term)[strip.inner] for term in sums]

    def _radiance(self, strip: Strip) -> np.ndarray:
        views = np.empty((len(self._views), *strip.clipped.shape), np.float32)
        for view, indices in zip(views, self._views.values(), strict=True):
            raws = [self._capture.store.read(index, strip.wider) for index in indices]
            clipped = merge(raws, self._times[indices].tolist(), self._capture.manifest.camera, view)
            if clipped is not None:
                strip.clipped |= clipped
        return views


def decompose(capture: Capture, pattern: str | None = None) -> Components:
    """The components of the light under the pattern with this name (default: the first), at every pixel.

    They are in raw counts above black at exposure 1.
    """
    views = PatternViews(capture, pattern or capture.manifest.frames[0].pattern)
    parts = in_parallel(
        lambda rows: vars(split_light(views.channels(Strip(capture, rows)), *views.angles)),
        strips(capture.size[1], STRIP_ROWS),
    )
    return Components(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
