"""From raw frames to light, split by how its polarization turns."""

from scanner.light.model import Components, condition_number, split_light
from scanner.light.views import decompose

__all__ = ["Components", "condition_number", "decompose", "split_light"]
