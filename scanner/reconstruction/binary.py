"""Reading Gray and XOR codes from a capture: the published method."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from calibration import InputError
from patterns import Pattern
from patterns.binary import bit_count, position_table
from patterns.pattern import AXES, Axis, extent
from scanner.capture import Capture
from scanner.light.views import PatternViews, Strip
from scanner.reconstruction.cloud import Reason
from scanner.reconstruction.reading import Reading

MIN_CONTRAST = 0.002  # of the sensor's range
MIN_CONTRAST_STEPS = 8  # times the noise of a dark pixel, or the sensor's step if that is more
Picture = Callable[[Strip], np.ndarray]


class BinaryReader:
    """Decodes any rows of a capture, in all its light or only the forward-rotating light."""

    cell = 1
    notes: tuple[str, ...] = ()

    def __init__(self, capture: Capture, light: str) -> None:
        manifest = capture.manifest
        self._capture = capture
        self._views = {pattern: PatternViews(capture, name) for name, pattern in manifest.patterns.items()}
        self._picture: dict[Pattern, Picture] = {
            pattern: views.forward_light if light == "forward" else views.all_light
            for pattern, views in self._views.items()
        }
        self._white, self._black = (self._picture.get(Pattern(kind)) for kind in ("white", "black"))
        self.codes = {axis: code for axis in AXES if (code := self._code(axis))}
        if not self.codes:
            raise InputError(f"{capture.folder}: holds no code to reconstruct from. Shoot a plan from `polscan plan`.")
        self._tables = {a: position_table(code, extent(manifest.projector, a)) for a, code in self.codes.items()}
        self._range = manifest.camera.saturation - manifest.camera.black_level
        self._least = self._least_contrast()
        self.axes = list(self.codes)
        self.step = max(code[-1].stripe << code[-1].bit for code in self.codes.values())

    def read(self, rows: slice) -> Reading:
        """Decode a strip."""
        strip, shape = Strip(self._capture, rows), (rows.stop - rows.start, self._capture.size[0])
        contrast, middle, references = np.zeros(shape, np.float32), np.zeros(shape, np.float32), False
        if self._white and self._black:
            white, black = self._white(strip), self._black(strip)
            contrast, middle, references = white - black, (white + black) / 2, True
        positions = {}
        for axis, code in self.codes.items():
            word = np.zeros(shape, np.uint16)
            for pattern in code:
                difference = self._difference(pattern, strip, middle)
                word += word
                word += difference > 0
                if not references:
                    contrast = np.maximum(contrast, abs(difference))
            positions[axis] = self._tables[axis].take(word)
        reason = np.isnan(sum(positions.values())) * np.uint8(Reason.INCONSISTENT_CODE)
        brightness = self._views[Pattern("white")].all_light(strip) if self._white else contrast
        if (weak := ~(contrast >= self._least)).any():
            lit = brightness - self._views[Pattern("black")].all_light(strip) if references else contrast
            reason[weak] = np.where(lit[weak] < self._least, Reason.SHADOW, Reason.TOO_DIM)
        reason[strip.saturated()] = Reason.SATURATED
        if reason.any():
            for position in positions.values():
                position[reason > 0] = np.nan
        polarized = self._capture.manifest.camera.mosaic is not None
        return Reading(positions, brightness / np.float32(self._range * (2 if polarized else 1)), reason)

    def _difference(self, pattern: Pattern, strip: Strip, middle: np.ndarray) -> np.ndarray:
        """Positive where the bit is set."""
        shown, inverse = (self._picture.get(p) for p in (pattern, _inverted(pattern)))
        return (shown(strip) if shown else middle) - (inverse(strip) if inverse else middle)

    def _code(self, axis: Axis) -> list[Pattern]:
        """One pattern per bit, coarsest first."""
        shown = [p for p in self._picture if p.kind in ("gray", "xor") and p.axis == axis]
        code = sorted({_inverted(p) if p.inverse else p for p in shown}, key=lambda p: -p.bit)
        if not code:
            return []
        finest, folder = code[-1], self._capture.folder
        needed = bit_count(-(-(extent(self._capture.manifest.projector, axis) + finest.offset) // finest.stripe))
        if (
            [p.bit for p in code] != list(range(max(needed - 1, code[0].bit), finest.bit - 1, -1))
            or len({(p.kind, p.stripe, p.offset) for p in code}) > 1
            or (finest.kind == "xor" and finest.bit > 1)
        ):
            raise InputError(f"{folder}: the code for {axis} lacks a bit or mixes two codes. Shoot the whole plan.")
        if len(shown) < 2 * len(code) and not (self._white and self._black):
            raise InputError(f"{folder}: a code without inverses needs a white and a black frame. Shoot them too.")
        return code

    def _least_contrast(self) -> float:
        """The contrast below which a pixel counts as unlit."""
        manifest, height = self._capture.manifest, self._capture.size[1]
        dark = next((i for i, f in enumerate(manifest.frames) if manifest.patterns[f.pattern].kind == "black"), 0)
        top = height // 4 * 2
        raw = self._capture.store.read(dark, slice(max(top - 32, 0), top + 32))
        plane = raw[::2, ::2].astype(np.float32)
        roughness = cv2.sepFilter2D(plane, -1, *[np.array([1, -2, 1], np.float32)] * 2)  # six times the noise
        noise = np.nanmedian(abs(roughness)) / (6 * 0.6745) / manifest.frames[dark].exposure
        step = np.gcd.reduce(raw.ravel()) if raw.dtype.kind == "u" and np.ptp(raw) else raw.dtype.kind == "u"
        step = min(float(step), self._range / 255)
        longest = max(1.0, *(frame.exposure for frame in manifest.frames))
        if manifest.camera.mosaic:  # several views and demosaicing average the noise down
            noise /= 2
        least = max(MIN_CONTRAST * self._range, MIN_CONTRAST_STEPS * max(float(noise), step)) / longest
        paired = all(_inverted(p) in self._views for code in self.codes.values() for p in code if p in self._views)
        return least if paired else 2 * least  # a bit without its inverse has half the margin


def _inverted(pattern: Pattern) -> Pattern:
    return replace(pattern, inverse=not pattern.inverse)
