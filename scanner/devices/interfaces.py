"""What a scan needs of a projector, a camera and a rotation stage. Making one opens the device."""

from typing import NamedTuple, Protocol

import numpy as np

from calibration import InputError

Facts = dict[str, str | float | bool]


class DeviceError(InputError):
    """A device is missing or misbehaves. The message names it, the cause and the remedy."""


class Device(Protocol):
    def describe(self) -> Facts:
        """Its model, its serial number if it has one, and its settings as they were read back."""

    def close(self) -> None:
        """Release it. This may be called again, and after any error."""


class Projector(Device, Protocol):
    """`size` is (width, height). Both calls raise KeyboardInterrupt once the operator has pressed Esc."""

    size: tuple[int, int]

    def show(self, picture: np.ndarray) -> None:
        """Send a uint8 picture (height, width), pixel for pixel. The light follows after the projector's lag."""

    def wait(self, seconds: float) -> None:
        """Let time pass while the picture stays."""


class Exposed(NamedTuple):
    """Raw uint16 pixels (height, width) that the caller owns, and how long the camera says that it exposed them."""

    image: np.ndarray
    exposure_us: float


class Camera(Device, Protocol):
    """A linear camera. `size` is (width, height), and `saturation` its largest raw value."""

    size: tuple[int, int]
    saturation: float
    exposure_limits_us: tuple[float, float]

    def grab(self, exposure_us: float) -> Exposed:
        """A whole frame whose exposure began after this call and lasted as near `exposure_us` as the camera can."""


class Stage(Device, Protocol):
    def move_to(self, degrees: float) -> float:
        """Turn to an angle on the stage's own scale, and return the angle reached, from 0 to 360, once at rest."""
