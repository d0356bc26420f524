"""Shifted checkers, which separate direct from global light (Nayar et al. 2006)."""

from patterns.pattern import Pattern

SQUARE = 8
SHIFTS = (0, 3, 5)  # one of them puts any pixel at least 2.5 pixels from a square's edges


def checker_sequence() -> list[Pattern]:
    """Each shift, followed by its inverse."""
    shifts = [(x, y) for y in SHIFTS for x in SHIFTS]
    return [
        Pattern("checker", stripe=SQUARE, offset=x, row_offset=y, inverse=i) for x, y in shifts for i in (False, True)
    ]
