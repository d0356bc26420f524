"""Simulated captures of known shapes, in polarized light."""

from scanner.simulation.pipeline import simulate

__all__ = ["simulate"]
