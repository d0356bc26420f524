"""Rig geometry, its file, and triangulation."""

from calibration.boards import Board
from calibration.errors import InputError
from calibration.geometry import Calibration, Lens
from calibration.storage import load_calibration, save_calibration
from calibration.triangulation import triangulate

__all__ = ["Board", "Calibration", "InputError", "Lens", "load_calibration", "save_calibration", "triangulate"]
