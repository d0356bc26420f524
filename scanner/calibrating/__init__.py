"""Calibrating a rig: its geometry from a board, and its polarizer from a metal plate."""

from scanner.calibrating.poses import calibrate
from scanner.calibrating.verification import Verification, verify

__all__ = ["Verification", "calibrate", "verify"]
