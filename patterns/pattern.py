"""What one projected picture is, and how to draw it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Axis = Literal["columns", "rows"]
AXES: tuple[Axis, Axis] = ("columns", "rows")
XOR_BASE_BIT = 1  # XOR-04 (Gupta et al. 2013) carries the coarse bits on the Gray bit whose stripes are 4 pixels wide


@dataclass(frozen=True)
class Pattern:
    """One picture for the projector.

    A `gray` or `xor` pattern shows `bit` (0 is the finest) of the code of `(position + offset) // stripe`, where
    position is the projector column or row. A `fringe` has the level `(1 + cos(2π position / period + phase)) / 2`,
    with `period` in projector pixels and `phase` in degrees. A `checker` has squares of `stripe` pixels, shifted by
    `offset` columns and `row_offset` rows.
    """

    kind: Literal["white", "black", "gray", "xor", "fringe", "checker"]
    axis: Axis = "columns"
    bit: int = 0
    inverse: bool = False
    stripe: int = 1
    offset: int = 0
    period: float = 0.0
    phase: float = 0.0
    row_offset: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.bit < 16 and 1 <= self.stripe < 2**16 and 0 <= self.offset | self.row_offset < 2**16):
            raise ValueError("a pattern's bit must be 0 to 15, its stripe 1 to 65535 and its offset 0 to 65535")
        if self.kind == "fringe" and not (2 < self.period < 2**16 and abs(self.phase) <= 360):
            raise ValueError("a fringe's period must be over 2 pixels and its phase within 360 degrees")

    def draw(self, size: tuple[int, int]) -> np.ndarray:
        """The picture for a projector of `size` (width, height), as uint8 of shape (height, width).

        >>> Pattern("gray", bit=0).draw((4, 1)).tolist()
        [[0, 255, 255, 0]]
        """
        width, height = size
        position = np.arange(width)[None] if self.axis == "columns" else np.arange(height)[:, None]
        if self.kind == "checker":
            rows, columns = np.ogrid[:height, :width]
            level = ((columns + self.offset) // self.stripe + (rows + self.row_offset) // self.stripe) % 2
        else:
            level = self._level(position)
        line = np.rint(255 * (1 - level if self.inverse else level)).astype(np.uint8)
        return np.broadcast_to(line, (height, width)).copy()

    def _level(self, position: np.ndarray) -> np.ndarray:
        if self.kind in ("white", "black"):
            return np.full(position.shape, int(self.kind == "white"))
        if self.kind == "fringe":
            return (1 + np.cos(2 * np.pi * position / self.period + np.radians(self.phase))) / 2
        index = (position + self.offset) // self.stripe
        code = index ^ (index >> 1)
        level = (code >> self.bit) & 1
        if self.kind == "xor" and self.bit > XOR_BASE_BIT:
            level = level ^ ((code >> XOR_BASE_BIT) & 1)
        return level


def extent(size: tuple[int, int], axis: Axis) -> int:
    """How many columns or rows a projector of `size` (width, height) has."""
    return size[AXES.index(axis)]
