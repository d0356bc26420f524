"""Pass, fail or undecided, after ISO 14253-1:2017."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Literal

Verdict = Literal["pass", "fail", "undecided"]
CONFIDENCE = 0.95
GUARD = NormalDist().inv_cdf(CONFIDENCE)  # standard uncertainties, for a wide tolerance


def decide(value: float, uncertainty: float, lower: float | None, upper: float | None) -> Verdict:
    """Pass if the true value lies within the limits with 95% probability, and fail if it lies beyond one as surely.

    >>> [decide(value, 0.01, 89.8, 90.2) for value in (90.18, 90.19, 90.21, 90.22)]
    ['pass', 'undecided', 'undecided', 'fail']
    """
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not uncertainty:
        return "pass" if low <= value <= high else "fail"
    truth = NormalDist(value, uncertainty)
    below, above = truth.cdf(low), 1 - truth.cdf(high)
    return "pass" if 1 - below - above >= CONFIDENCE else "fail" if max(below, above) >= CONFIDENCE else "undecided"


def overall(verdicts: Iterable[str]) -> Verdict:
    """One failure fails a part, and one doubt keeps it from passing."""
    given = set(verdicts)
    return "fail" if "fail" in given else "pass" if given == {"pass"} else "undecided"
