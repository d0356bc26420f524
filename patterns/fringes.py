"""Fine sinusoidal fringes: together their periods name one position, and none is wide enough to survive a rough bounce."""

from patterns.pattern import Axis, Pattern

# Found by random search between 6 and 12 pixels. No shift from 3 to 1280 pixels leaves the six fringes more than 70%
# correlated with themselves.
PERIODS = (6.2, 6.61, 8.14, 9.17, 10.25, 11.51)
REACH = 1280
# Four steps reject the second harmonic, which is nearly all that a projector's gamma adds.
STEPS = (0.0, 90.0, 180.0, 270.0)


def fringe_sequence(axis: Axis, positions: int) -> list[Pattern]:
    """Each period at each phase step. On a projector with more than REACH positions, the periods grow in proportion."""
    scale = max(1, positions / REACH)
    return [Pattern("fringe", axis, period=round(p * scale, 4), phase=step) for p in PERIODS for step in STEPS]
