"""Gray and XOR-04 codes: the sequence to project, and the way back from bits to positions."""

from typing import Literal

import numpy as np

from patterns.pattern import XOR_BASE_BIT, Axis, Pattern


def bit_count(positions: int) -> int:
    """The bits needed to number this many positions."""
    return max(1, (positions - 1).bit_length())


def binary_sequence(kind: Literal["gray", "xor"], axis: Axis, positions: int) -> list[Pattern]:
    """Every bit from the coarsest to the finest, each followed by its inverse."""
    bits = reversed(range(bit_count(positions)))
    return [Pattern(kind, axis, bit, inverse) for bit in bits for inverse in (False, True)]


def position_table(code: list[Pattern], positions: int) -> np.ndarray:
    """The projector position that each word of a code stands for, as float32; NaN outside the projector.

    `code` holds one pattern per bit, coarsest first, and a word has those bits in that order. Where the finest bits
    are left out, the position is the middle of the run of pixels that share the word.
    """
    finest = code[-1]
    word = np.arange(1 << len(code))
    if finest.kind == "xor":
        base = XOR_BASE_BIT - finest.bit
        word = word ^ (((word >> base) & 1) * ((word[-1] >> (base + 1)) << (base + 1)))
    for shift in (1, 2, 4, 8):
        word = word ^ (word >> shift)
    run = finest.stripe << finest.bit
    first = np.maximum(word * run - finest.offset, 0)
    last = np.minimum((word + 1) * run - finest.offset, positions) - 1
    return np.where(first <= last, (first + last) / 2, np.nan).astype(np.float32)
