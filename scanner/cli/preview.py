"""`polscan preview`."""

from pathlib import Path
from typing import Annotated

import typer

from scanner.cli.rigs import RigOption, opened_rig


def preview(
    rig: RigOption,
    snapshot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Write one marked frame instead of opening the view.")
    ] = None,
) -> None:
    """Show the camera live, to aim and focus. Clipped pixels are pink."""
    from scanner.capture.images import write_image
    from scanner.devices.viewer import LiveView, watch

    if snapshot and snapshot.suffix.lower() != ".png":
        raise typer.BadParameter("give a name that ends in .png.", param_hint="--snapshot")
    with opened_rig(rig) as devices:
        if snapshot is None:
            watch(devices)
            return
        page, caption = LiveView(devices).page()
    write_image(snapshot, page)
    print(f"Wrote {snapshot}: {caption}")
