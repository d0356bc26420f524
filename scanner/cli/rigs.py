"""The `--rig` flag: a rig file, or the virtual rig."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from scanner.cli.console import ask

if TYPE_CHECKING:
    from scanner.devices.rig import Rig
    from scanner.devices.settings import RigSettings

VIRTUAL = "virtual"
RigOption = Annotated[str, typer.Option("--rig", metavar="FILE|virtual", help="A rig file from `polscan init`.")]


def rig_settings(rig: str) -> "RigSettings":
    """What the flag names."""
    from scanner.devices.settings import RigSettings, VirtualSettings, load_rig

    return RigSettings(virtual=VirtualSettings()) if rig == VIRTUAL else load_rig(rig)


@contextmanager
def opened_rig(rig: str) -> Iterator["Rig"]:
    """Open what the flag names. While it is open, a request to terminate acts as Ctrl-C, which releases it."""
    settings = rig_settings(rig)
    if settings.virtual:
        from scanner.simulation.virtual import virtual_rig

        with _interruptible(), virtual_rig(settings) as virtual:
            yield virtual
    else:
        from scanner.devices.rig import open_rig

        with _interruptible(), open_rig(settings, ask) as real:
            yield real


@contextmanager
def _interruptible() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
