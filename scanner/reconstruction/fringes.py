"""Reading fringes from a capture, and deciding which cells to trust: the default method. See docs/method.md."""

from typing import NamedTuple

import cv2
import numpy as np

from calibration import InputError
from patterns.pattern import AXES, Axis, extent
from scanner.capture import Capture
from scanner.light.direct import BOUNCED, CENTRE, CLIPPED, MEAN, NOISE, PERIODS, RECORD, SIGNAL
from scanner.light.fringes import FringeFrames
from scanner.parallel import in_parallel, strips
from scanner.progress import Progress
from scanner.reconstruction import locate as fit
from scanner.reconstruction.cloud import Reason
from scanner.reconstruction.neighbours import on_silhouette, supported
from scanner.reconstruction.reading import Reading

MAX_SIGMA = 0.2  # projector pixels
MAX_UNEXPLAINED = 0.15  # of a signal's power, beyond what noise accounts for
MIN_LEAD = 4.0  # of a position over its best rival, in units of the misfit's variance
_NOISE_POWER = 30.0  # noise alone stays below this in all but 0.3% of cells
_TENT = np.array([0.25, 0.5, 0.25], np.float32)


class _Axis(NamedTuple):
    fits: np.ndarray
    facts: np.ndarray  # the entries of each record from MEAN on


class FringeReader:
    """Decodes a capture's fringes at once, then judges any rows."""

    step = 1

    def __init__(self, capture: Capture, light: str, progress: Progress) -> None:
        manifest = capture.manifest
        self.axes = [a for a in AXES if any(p.kind == "fringe" and p.axis == a for p in manifest.patterns.values())]
        frames = {axis: FringeFrames(capture, axis) for axis in self.axes}
        first = frames[self.axes[0]]
        if light == "forward" and not first.polarized:
            raise InputError(f"{capture.folder}: its angles cannot tell forward from reverse light. Use --light all.")
        self.cell = first.cell
        self.notes: tuple[str, ...] = ()
        if first.misalignment is not None:
            self.notes = (f"Allowed for a polarizer misalignment of about {round(first.misalignment):+d} degrees.",)
        self._range = manifest.camera.saturation - manifest.camera.black_level
        self._decoded = {a: _decode(f, light, extent(manifest.projector, a), progress) for a, f in frames.items()}

    def read(self, rows: slice) -> Reading:
        """Judge a strip."""
        positions: dict[Axis, np.ndarray] = {}
        sigmas, reason = {}, None
        for axis, (fits, facts) in self._decoded.items():
            wider = slice(max(rows.start - 3, 0), rows.stop + 3)
            inner = slice(rows.start - wider.start, rows.stop - wider.start)
            sigma, why = (values[inner] for values in _judge(fits[:, wider], facts[:, wider]))
            positions[axis], sigmas[axis] = fits[fit.POSITION, rows].copy(), sigma
            reason = why if reason is None else np.where(reason > 0, reason, why)
        assert reason is not None
        for position in positions.values():
            position[reason > 0] = np.nan
        all_facts = np.mean([decoded.facts[:, rows] for decoded in self._decoded.values()], 0)
        centres = all_facts[CENTRE - MEAN : CENTRE - MEAN + 2]
        return Reading(positions, all_facts[0] / np.float32(self._range), reason, sigmas, centres)


def _decode(frames: FringeFrames, light: str, positions: int, progress: Progress) -> _Axis:
    table = fit.fringe_table(frames.frequencies, _contrasts(frames.records(frames.sample, light)), positions)
    coarse, frequencies = table[:: fit.COARSE].T.copy(), frames.frequencies.astype(np.float32)
    sure = fit.sure_share(table)
    decoded = _Axis(*(np.empty((count, *frames.shape), np.float32) for count in (fit.FIT, RECORD - MEAN)))

    def work(rows: slice) -> None:
        records = frames.records(frames.raw(rows), light)
        fits = np.empty((fit.FIT, *records.shape[:2]), np.float32)
        fit.locate(records, table, coarse, frequencies, sure, fits)
        decoded.fits[:, rows], decoded.facts[:, rows] = fits, np.moveaxis(records[..., MEAN:], -1, 0)

    in_parallel(work, strips(frames.shape[0], frames.strip_rows), "Decoding", progress)
    return decoded


def _contrasts(records: np.ndarray) -> np.ndarray:
    """How strong each period usually is beside the others, which the focus of both lenses decides."""
    cells = records.reshape(-1, RECORD)
    amplitudes = np.hypot(cells[:, :PERIODS], cells[:, PERIODS:SIGNAL])
    strong = amplitudes[(amplitudes**2).sum(1) > 4 * fit.LEAST_POWER * cells[:, NOISE]]
    if len(strong) < 10:
        return np.ones(PERIODS)
    return np.maximum(np.median(strong / strong.mean(1, keepdims=True), 0), 0.1)


def _judge(fits: np.ndarray, facts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation of each position, and the reason to drop it."""
    position, variance, scatter, power, explained, rival = fits
    mean, bounced, clipped = facts[0], facts[BOUNCED - MEAN], facts[CLIPPED - MEAN]
    with np.errstate(all="ignore"):
        misfit = np.maximum(power - explained, 0)
        coherent = (misfit < MAX_UNEXPLAINED * power + _NOISE_POWER) & (
            explained - rival > MIN_LEAD * (1 + misfit / SIGNAL)
        )
        # Five numbers are too few to tell a cell's own scatter, so its neighbours help. Noise alone can make it 1.4.
        share = np.where(coherent, scatter * variance, np.float32(0))
        excess = 0.7 * _smooth(share) / _smooth(coherent.astype(np.float32))
        sigma = np.sqrt(np.maximum(variance, excess))
        precise = coherent & (sigma < MAX_SIGMA) & ~on_silhouette(mean, ~(power > fit.LEAST_POWER))
        trusted = supported(np.where(precise, position, np.float32("nan")))
    reason = np.select(
        [
            trusted,
            clipped > 0,
            bounced > 0.25 * mean,
            ~(power > _NOISE_POWER),
            ~(power > fit.LEAST_POWER),
            coherent & (variance > MAX_SIGMA**2 / 2),
        ],
        [Reason.MEASURED, Reason.SATURATED, Reason.INTER_REFLECTION, Reason.SHADOW, Reason.TOO_DIM, Reason.TOO_DIM],
        Reason.INCONSISTENT_CODE,
    )
    return sigma, reason.astype(np.uint8)


def _smooth(values: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(values, -1, _TENT, _TENT)
