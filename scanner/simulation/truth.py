"""The true shape of a simulated capture, and its file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibration.files import whole_file
from scanner.simulation.shapes import Ball, Facets, Part, Rod

VERSION = 1


@dataclass(frozen=True, eq=False)
class Truth:
    """A part in the camera frame, and what the centre of each pixel sees of it.

    `points` and `normals` are (height, width, 3), NaN off the part. `lit` says where the projector reaches directly.
    """

    part: Part
    points: np.ndarray
    normals: np.ndarray
    lit: np.ndarray


def save_truth(truth: Truth, path: Path) -> None:
    """Write the truth as a NumPy archive of plain arrays."""
    primitives = truth.part.primitives
    with whole_file(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            version=VERSION,
            points=truth.points,
            normals=truth.normals,
            lit=truth.lit,
            triangles=np.concatenate([np.empty((0, 3, 3)), *(p.points for p in primitives if isinstance(p, Facets))]),
            balls=np.reshape([[*p.points, p.radius] for p in primitives if isinstance(p, Ball)], (-1, 4)),
            rods=np.reshape([[*p.points.ravel(), p.radius] for p in primitives if isinstance(p, Rod)], (-1, 7)),
        )
