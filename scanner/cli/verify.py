"""`polscan verify`."""

from dataclasses import asdict

import typer

from scanner.cli.board import BoardOption, CharucoOption, MarkerOption, SquareOption, board_of
from scanner.cli.console import show
from scanner.cli.options import CalibrationOption, CaptureArgument, JsonOption, ProjectorOption, pair


def verify(
    capture: CaptureArgument,
    calibration: CalibrationOption,
    corners: BoardOption,
    square: SquareOption,
    charuco: CharucoOption = False,
    marker: MarkerOption = None,
    projector: ProjectorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a calibration on one capture of a board. Exits with 1 if it is time to calibrate again."""
    from calibration import load_calibration
    from scanner import calibrating
    from scanner.capture import open_capture

    board, rig = board_of(corners, square, charuco, marker), load_calibration(calibration)
    size = pair(projector, "--projector") if projector else None
    found = calibrating.verify(open_capture(capture, projector=size or rig.projector.size), rig, board)
    lines = [" ".join(["Recalibrate.", *found.faults]) if found.faults else "The calibration holds."]
    if found.scale_error is not None:
        lines.append(f"Scale error     {found.scale_error:+.3%}")
        lines.append(f"Flatness        {found.flatness_mm:.3f} mm, the board's own included")
        lines.append(f"Epipolar error  {found.epipolar_px:.3f} px RMS")
    show({"recalibrate": bool(found.faults), **asdict(found)}, "\n".join(lines), as_json)
    raise typer.Exit(1 if found.faults else 0)
