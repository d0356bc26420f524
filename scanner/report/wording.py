"""How figures are written for people, on pages and on the command line."""

import math

UNDEFINED = "n/a"


def percent(share: float | None) -> str:
    """A share to a tenth of a percent. Only the whole reads 100%."""
    if share is None:
        return UNDEFINED
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def millimetres(length: float | None) -> str:
    """A length to the micron."""
    return UNDEFINED if length is None or math.isnan(length) else f"{length:.3f} mm"


def thousands(count: int) -> str:
    """A count with its digits grouped."""
    return f"{count:,}"
