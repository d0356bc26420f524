"""Minimum-zone flatness (ISO 1101): the narrowest gap between two parallel planes that hold the points."""

import numpy as np
from scipy.optimize import linprog

from scanner.metrology.planes import fit_plane
from scanner.metrology.shapes import across, unit


def minimum_zone(points: np.ndarray) -> float:
    """The flatness of `points` (N, 3), which must be far wider than they are thick.

    A linear program finds the zone along a normal, which is then tilted to match until it stays. Only the points that
    have stuck out of a zone so far enter the program.
    """
    if (plane := fit_plane(points)) is None:
        return 0.0
    offsets, normal = points - plane.centre, plane.normal
    flat = offsets @ across(normal).T
    active, best = {*flat.argmin(0), *flat.argmax(0)}, np.inf
    for _ in range(200):
        heights = offsets @ normal
        best, extremes = min(best, float(np.ptp(heights))), {heights.argmin(), heights.argmax()}
        if best < 1e-12:
            break
        known, active = extremes <= active, active | extremes
        chosen, sides = sorted(active), across(normal)
        ones, slopes = np.ones((len(chosen), 1)), offsets[chosen] @ sides.T / abs(flat).max()
        limits = np.block([[slopes, -ones, 0 * ones], [-slopes, 0 * ones, ones]])
        tilt = linprog([0, 0, 1, -1], limits, np.r_[-heights[chosen], heights[chosen]] / best, bounds=(None, None))
        if not tilt.success or (known and tilt.fun * best > np.ptp(heights) * (1 - 1e-9)):
            break
        normal = unit(normal + tilt.x[:2] @ sides * best / abs(flat).max())
    return best
