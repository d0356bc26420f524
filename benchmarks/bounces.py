"""The paper's simulation study: the components of a V of metal and matte plates, against its bounces.

`python benchmarks/bounces.py [METAL OTHER_METAL MATTE]` takes material names or measured .pbsdf files.
"""

import sys

import numpy as np

from scanner.light import split_light
from scanner.simulation.optics import Imperfections, Optics
from scanner.simulation.parts import profile
from scanner.simulation.rig import make_rig
from scanner.simulation.shapes import Surface
from scanner.simulation.tracing import trace

IDEAL = Imperfections(
    projector_black=0, polarizer_offset=0, lamp_ripple=0, light_extinction=np.inf, camera_extinction=np.inf, grain=0
)
CAMERA, LIGHT = np.array([(camera, light) for light in (0, 45, 90, 135) for camera in (0, 45, 90, 135)]).T
BOUNCES = 4


def study(
    metal: str = "steel", other: str = "gold", matte: str = "paint", roughness: float = 0.3
) -> dict[str, dict[str, float]]:
    """The light by bounce and by component at three points.

    The V's right face is `metal`, and A faces the `matte` half of the left one. C, on the left's `other` half, faces
    metal. B lies where the right face runs on beyond the V.
    """
    left = [(-30, -30), (0, 0)]
    part = profile([(0, 0), (30, -30)], 400, Surface(metal, roughness))
    for surface, y in ((Surface(matte, 0.5), -120), (Surface(other, roughness), 0)):
        part += profile(left, 120, surface).moved(np.eye(3), np.array([0, y, 0]))
    rig = make_rig((60, 240), baseline=20, binning=8, distance=1300)
    transport, truth = trace(part.placed(1300), rig, bounces=BOUNCES, paths=400, step=2)
    optics, white = Optics(transport, IDEAL), np.full((800, 1280), 255, np.uint8)
    seen = np.array(
        [[optics.light(white, b, a, n + 1) for a, b in zip(CAMERA, LIGHT, strict=True)] for n in range(BOUNCES)]
    )
    found = {}
    for name, place in (("A", (12, -120)), ("B", (20, 155)), ("C", (-12, 0))):
        row, column = np.unravel_index(
            np.nanargmin(np.linalg.norm(truth.points[..., :2] - place, axis=-1)), truth.lit.shape
        )
        patch = seen[..., row - 2 : row + 3, column - 2 : column + 3].mean((2, 3))
        parts = split_light(patch.sum(0), CAMERA, LIGHT)
        amounts = {str(n + 1): 2 * patch[n].mean() for n in range(BOUNCES)}
        amounts |= {key: getattr(parts, key) for key in ("unpolarized", "forward", "reverse")}
        found[name] = {key: float(amount / parts.total) for key, amount in amounts.items()}
    return found


def ratios(found: dict[str, dict[str, float]]) -> list[tuple[str, float, float]]:
    """Each of the paper's ratios: its name, ours and theirs."""
    a, b, c = found.values()
    return [
        ("A: forward / 1st", a["forward"] / a["1"], 0.991),
        ("A: unpolarized / (2nd + 3rd)", a["unpolarized"] / (a["2"] + a["3"]), 0.925),
        ("B: forward / 1st", b["forward"] / b["1"], 0.884),
        ("C: reverse / 2nd", c["reverse"] / c["2"], 0.955),
        ("C: forward / (1st + 3rd)", c["forward"] / (c["1"] + c["3"]), 0.910),
    ]


if __name__ == "__main__":
    shares = study(*sys.argv[1:4])  # type: ignore[arg-type]
    print("| Point | 1st | 2nd | 3rd | 4th | Unpolarized | Forward | Reverse |\n" + "|---" * 8 + "|")
    for point, values in shares.items():
        print(f"| {point} |", " | ".join(f"{value:.1%}" for value in values.values()), "|")
    print("\n| Ratio | Here | The paper |\n|---|---|---|")
    for row in ratios(shares):
        print("| {} | {:.3f} | {:.3f} |".format(*row))
