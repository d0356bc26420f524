"""Fitting shapes to clouds, and scoring clouds against them."""

from scanner.metrology.comparison import Comparison, compare
from scanner.metrology.planes import Plane
from scanner.metrology.scoring import Score, score

__all__ = ["Comparison", "Plane", "Score", "compare", "score"]
