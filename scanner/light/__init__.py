"""From raw frames to light, split by how its polarization turns."""

from scanner.light.decomposition import Polarization, decompose, polarization
from scanner.light.model import Components, condition_number, split_light

__all__ = ["Components", "Polarization", "condition_number", "decompose", "polarization", "split_light"]
