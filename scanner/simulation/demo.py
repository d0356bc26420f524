"""The demo's scene: an aluminium V-groove, traced beforehand so that shooting it needs no Mitsuba.

`python -m scanner.simulation.demo data/groove.npz` traces it again.
"""

import sys
from importlib import resources
from pathlib import Path

from calibration import Calibration, save_calibration
from calibration.files import whole_folder
from scanner.capture.plan import Plan
from scanner.progress import Progress, silent
from scanner.simulation.archive import load_transport, save_transport
from scanner.simulation.optics import Optics
from scanner.simulation.parts import groove
from scanner.simulation.rig import make_rig
from scanner.simulation.shapes import Part, Surface
from scanner.simulation.shooting import shoot
from scanner.simulation.tracing import trace


def demo_part() -> Part:
    """The groove's true shape, in the camera frame."""
    return groove(Surface("aluminium", 0.23), opening=100).placed(yaw=-16, pitch=4, roll=3)


def shoot_demo(plan: Plan, folder: Path, progress: Progress = silent) -> Calibration:
    """Write a capture of the groove, with its `calibration.yml`, into a new or empty folder."""
    with resources.as_file(resources.files("polscan_data") / "groove.npz") as path:
        transport, rig = load_transport(path)
    with whole_folder(folder) as scratch:
        shoot(Optics(transport), plan, scratch, progress)
        save_calibration(rig, scratch / "calibration.yml")
    return rig


def trace_demo(path: Path) -> None:
    """Make the file that `shoot_demo` reads."""
    rig = make_rig()
    save_transport(trace(demo_part(), rig, paths=48, step=3)[0], rig, path)


if __name__ == "__main__":
    trace_demo(Path(sys.argv[1]))
