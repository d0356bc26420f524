"""Results as self-contained HTML pages, with their JSON."""

from scanner.report.calibration import save_solution
from scanner.report.comparison import save_comparison
from scanner.report.inspection import save_inspection

__all__ = ["save_comparison", "save_inspection", "save_solution"]
