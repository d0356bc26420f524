"""A transport and its rig in one small file.

Numbers are rounded to fixed steps and stored as differences, byte plane by byte plane: successive paths are neighbours
in the picture, so these compress to a few bytes a path.
"""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from calibration import Calibration, InputError, Lens
from calibration.files import whole_file
from scanner.simulation.transport import Paths, Transport

VERSION = 1
# Steps of: cell, source (2), log brightness, the Mueller matrix's other entries over the first (8), log spread.
_EXACT_STEPS = np.array([1, *[1 / 2048] * 2, 1 / 2048, *[1 / 2048] * 8])
_SPREAD_STEPS = np.array([1, *[1 / 8] * 2, 1 / 128, *[1 / 256] * 8, 1 / 8])
_REMEDY = "Install polscan again, or trace the scene again."


def save_transport(transport: Transport, rig: Calibration, path: Path) -> None:
    """Write a transport, with direct light to 1/4096 projector pixel."""
    arrays: dict[str, Any] = {"version": VERSION, "rotation": rig.rotation, "translation": rig.translation}
    arrays |= {"camera_size": transport.camera_size, "projector_size": transport.projector_size}
    for name, lens in (("camera", rig.camera), ("projector", rig.projector)):
        arrays |= {f"{name}_matrix": lens.matrix, f"{name}_distortion": lens.distortion}
    arrays["steps"] = [paths.step for paths in transport.bounces]
    arrays |= {f"bounce{i}": _pack(paths) for i, paths in enumerate(transport.bounces, 1)}
    with whole_file(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load_transport(path: Path) -> tuple[Transport, Calibration]:
    """Read what `save_transport` wrote."""
    try:
        with path.open("rb") as file, np.load(file) as data:
            if data["version"] > VERSION:
                raise InputError(f"{path}: transport version {data['version']} is too new. Upgrade polscan.")
            names = ("camera", "projector")
            sizes = [(int(data[f"{name}_size"][0]), int(data[f"{name}_size"][1])) for name in names]
            lenses = [Lens(data[f"{n}_matrix"], data[f"{n}_distortion"], s) for n, s in zip(names, sizes, strict=True)]
            bounces = tuple(_unpack(data[f"bounce{i}"], int(step)) for i, step in enumerate(data["steps"], 1))
            rig = Calibration(lenses[0], lenses[1], data["rotation"], data["translation"])
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: missing, cut short or not a transport. {_REMEDY}") from None
    return Transport(sizes[0], sizes[1], bounces), rig


def _pack(paths: Paths) -> np.ndarray:
    entries = paths.mueller.reshape(-1, 9).T.astype(float)
    brightness = np.maximum(entries[0], 1e-30)
    rows = [paths.cell, *paths.source.T, np.log(brightness), *(entries[1:] / brightness)]
    steps = _EXACT_STEPS
    if paths.spread is not None:
        rows, steps = [*rows, np.log(paths.spread + 0.1)], _SPREAD_STEPS
    changes = np.diff(np.rint(np.array(rows) / steps[:, None]).astype(np.int64), prepend=0)
    unsigned = ((changes << 1) ^ (changes >> 63)).astype("<u4")
    return np.ascontiguousarray(unsigned[..., None].view(np.uint8).transpose(0, 2, 1))


def _unpack(planes: np.ndarray, step: int) -> Paths:
    unsigned = np.ascontiguousarray(planes.transpose(0, 2, 1)).view("<i4")[..., 0]
    counts = np.cumsum((unsigned >> 1) ^ -(unsigned & 1), 1, np.int32)
    exact = len(counts) == len(_EXACT_STEPS)
    rows = counts.astype(np.float32) * (_EXACT_STEPS if exact else _SPREAD_STEPS).astype(np.float32)[:, None]
    brightness = np.exp(rows[3])
    mueller = np.vstack([brightness, rows[4:12] * brightness]).T.reshape(-1, 3, 3)
    spread = None if exact else np.maximum(np.exp(rows[12]) - 0.1, 0)
    return Paths(counts[0].copy(), rows[1:3].T.copy(), mueller, spread, step)
