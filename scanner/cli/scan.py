"""`polscan scan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scanner.cli.console import note, progress_bars, show, warn
from scanner.cli.options import METHOD_HELP, FolderOption, JsonOption, numbers
from scanner.cli.reconstruct import deliver
from scanner.cli.rigs import RigOption, opened_rig

if TYPE_CHECKING:
    from calibration import Calibration
    from scanner.capture import Plan
    from scanner.devices.rig import Rig

CLOUD = "cloud.ply"


def scan(
    rig: RigOption,
    output: FolderOption,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Go on to {CLOUD}. The rig file can name one too.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help=METHOD_HELP + " board is for `polscan verify`.")
    ] = None,
    exposures: Annotated[
        str | None, typer.Option(metavar="E,E,...", help="A bracket, in place of the one that test shots choose.")
    ] = None,
    plan: Annotated[Path | None, typer.Option(metavar="DIR", help="Shoot this plan from `polscan plan`.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish the incomplete capture in DIR.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Scan a part with the rig, and with a calibration go on to its cloud."""
    from calibration import load_calibration, save_calibration
    from scanner import capture
    from scanner.capture.manifest import CALIBRATION
    from scanner.capture.scanning import check_unused
    from scanner.reconstruction import reconstruct
    from scanner.reconstruction.pipeline import fitted
    from scanner.rigs import rig_settings

    if plan and (method or exposures):
        raise typer.BadParameter("a plan has its own method and exposures.", param_hint="--plan")
    named = calibration or rig_settings(rig).calibration
    geometry = load_calibration(named) if named else None
    if not resume:
        check_unused(output)
    try:
        with opened_rig(rig) as devices, progress_bars() as progress:
            geometry = geometry or getattr(devices, "calibration", None)
            if geometry:
                fitted(geometry, devices.camera.size, devices.projector.size, rig)
            if resume:
                capture.resume_scan(devices, output, progress=progress)
            else:
                chosen = capture.load_plan(plan) if plan else _plan(devices, geometry, method, exposures)
                automatic = chosen.method == "default" and not (plan or exposures)
                capture.scan(devices, chosen, output, auto_bracket=automatic, progress=progress)
    except BaseException:
        _say_what_is_kept(output)
        raise
    frames = capture.open_capture(output)
    count = len(frames.manifest.frames)
    result: dict[str, Any] = {"capture": str(output), "frames": count, "warnings": list(frames.warnings)}
    text = f"Wrote {count} {'simulated ' * bool(devices.settings.virtual)}frames to {output}"
    if geometry is None or frames.manifest.method in ("checker", "white"):
        warn(frames.warnings)
        show(
            result, text + "\nThere is no calibration, so no cloud: see `polscan calibrate`." * (not geometry), as_json
        )
        return
    save_calibration(geometry, output / CALIBRATION)
    with progress_bars() as progress:
        cloud = reconstruct(frames, geometry, progress=progress)
    figures, more = deliver(cloud, output, output / CLOUD)
    show(result | figures, f"{text}\n{more}", as_json)


def _plan(devices: "Rig", geometry: "Calibration | None", method: str | None, exposures: str | None) -> "Plan":
    from calibration.triangulation import depth_axis
    from scanner.calibrating.poses import board_plan
    from scanner.capture import make_plan

    if method == "board":
        return board_plan(devices.projector.size, devices.analyser is not None)
    return make_plan(
        method or "default",
        projector=devices.projector.size,
        axes=depth_axis(geometry) if geometry else "columns",
        exposures=numbers(exposures, "--exposures"),
        five_shot=devices.analyser is not None,
    )


def _say_what_is_kept(folder: Path) -> None:
    from calibration import InputError
    from scanner.capture.manifest import MANIFEST, Manifest
    from scanner.records import read_record

    try:
        manifest = read_record(Manifest, folder / MANIFEST, "manifest", "")
    except InputError:  # the scan never began, and the error on its way says why
        return
    if not manifest.complete:
        total = len(manifest.frames) + len(manifest.pending)
        note(f"{folder} is incomplete, with {len(manifest.frames)} of {total} frames kept. Finish it with --resume.")
