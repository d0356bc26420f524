"""Small patches from all over a capture's frames, grouped so that the frames can be checked against each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from patterns import Pattern
from patterns.fringes import STEPS
from scanner.capture import Capture
from scanner.light.radiance import exposures

_PATCH, _GRID = (8, 16), (10, 12)  # rows and columns: of pixels in a patch, and of patches
_WHITE = Pattern("white")


@dataclass(frozen=True, eq=False)
class Block:
    """The frames taken at one setting of the polarizers and one exposure.

    Each of the `groups` holds the numbers of frames whose patterns add up to the same light: a pattern and its inverse,
    or a fringe's steps. `light` is their radiance (groups, frames, rows, columns, patches), and `usable` marks the
    pixels that none of them clips.
    """

    camera_angle: float | None
    light_angle: float | None
    groups: dict[Pattern, list[int]]
    light: np.ndarray
    usable: np.ndarray

    @property
    def first(self) -> int:
        """The number of its first frame."""
        return min(map(min, self.groups.values()))

    @cached_property
    def means(self) -> np.ndarray:
        """Each group's mean light."""
        return self.light.mean(1)

    @cached_property
    def level(self) -> np.ndarray:
        """The mean light that most groups have."""
        return np.sort(self.means, 0)[[(len(self.means) - 1) // 2, len(self.means) // 2]].mean(0)

    @cached_property
    def swings(self) -> np.ndarray:
        """Each frame less its group's mean."""
        return self.light - self.means[:, None]


def sample_blocks(capture: Capture) -> list[Block]:
    """A capture's blocks, in the order shot. Frames that are in no whole group are left out."""
    manifest, sensor, times = capture.manifest, capture.manifest.camera, exposures(capture.manifest)
    settings: dict[tuple[float | None, float | None, float, int], dict[Pattern, list[int]]] = {}
    for index, frame in enumerate(manifest.frames):
        pattern = manifest.patterns[frame.pattern]
        group = _WHITE if pattern.kind == "black" else replace(pattern, inverse=False, phase=0)
        setting = frame.camera_angle, frame.light_angle, frame.exposure, len(STEPS) if pattern.kind == "fringe" else 2
        settings.setdefault(setting, {}).setdefault(group, []).append(index)
    blocks = []
    for (camera, light, _, size), groups in settings.items():
        whole = {group: indices for group, indices in groups.items() if len(indices) == size}
        if len(whole) >= 3 and capture.size[1] >= _PATCH[0] and capture.size[0] >= _PATCH[1]:
            raw = np.array([[_patches(capture, index) for index in indices] for indices in whole.values()], np.float32)
            usable = abs(raw).max((0, 1)) < sensor.clip_level
            lasted = times[np.array(list(whole.values()))].astype(np.float32)[..., None, None, None]
            blocks.append(Block(camera, light, whole, np.where(usable, raw - sensor.black_level, 0) / lasted, usable))
    return blocks


def _patches(capture: Capture, index: int) -> np.ndarray:
    tops, lefts = (
        sorted({int((i + 0.5) * (side - size) / count) // 2 * 2 for i in range(count)})
        for side, size, count in zip(capture.store.shape, _PATCH, _GRID, strict=True)
    )
    strips = np.stack([capture.store.read(index, slice(top, top + _PATCH[0])) for top in tops], -1)
    return strips.take(np.add.outer(range(_PATCH[1]), lefts), 1).reshape(*_PATCH, -1)
