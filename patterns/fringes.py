"""Fine sinusoidal fringes: together they name one position, and none is wide enough to survive a rough bounce."""

from patterns.pattern import Axis, Pattern

# Found by random search between 4.6 and 10.5 pixels. No shift from 3 to 1280 pixels leaves the six fringes more than
# 75% correlated with themselves. Finer ones would suffer less from inter-reflection, but vanish on a soft projector.
PERIODS = (4.9, 5.43, 6.4, 7.45, 8.44, 10.08)
REACH = 1280
# Four steps reject the second harmonic, which is nearly all that a projector's gamma adds.
STEPS = (0.0, 90.0, 180.0, 270.0)


def fringe_sequence(axis: Axis, positions: int) -> list[Pattern]:
    """Each period at each phase step. On a projector with more than REACH positions, the periods grow in proportion."""
    scale = max(1, positions / REACH)
    return [Pattern("fringe", axis, period=round(p * scale, 4), phase=step) for p in PERIODS for step in STEPS]
