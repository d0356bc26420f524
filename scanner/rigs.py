"""Opening a rig: the one that a rig file describes, or the virtual one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scanner.devices.rig import Ask, Rig, open_devices
from scanner.devices.settings import RigSettings, VirtualSettings, load_rig

__all__ = ["open_rig"]
VIRTUAL = "virtual"


def rig_settings(rig: str | Path) -> RigSettings:
    """The content of a rig file, or the settings of the "virtual" rig."""
    return RigSettings(virtual=VirtualSettings()) if rig == VIRTUAL else load_rig(rig)


@contextmanager
def open_rig(rig: str | Path, *, ask: Ask = input) -> Iterator[Rig]:
    """Open the devices of a rig file or of the "virtual" rig for a `with` block, and release them on any way out.

    `ask` shows the operator of a manual stage a sentence, and returns once it is confirmed.
    """
    settings = rig_settings(rig)
    if settings.virtual:
        from scanner.simulation.virtual import virtual_rig

    with virtual_rig(settings) if settings.virtual else open_devices(settings, ask) as opened:
        yield opened
