"""Small photographs of Gray code on a bumpy sheet, for the tests of plain folders."""

import cv2
import numpy as np

from calibration import Calibration, Lens
from patterns import Pattern
from patterns.binary import bit_count
from patterns.pattern import extent

PROJECTOR = (160, 100)
CAMERA = (400, 300)


def rig(roll=0.0):
    """A rig whose camera is turned by `roll` degrees about its axis."""
    camera = Lens(np.array([[520.0, 0, 200], [0, 520, 150], [0, 0, 1]]), np.zeros(5), CAMERA)
    projector = Lens(np.array([[240.0, 0, 80], [0, 240, 50], [0, 0, 1]]), np.zeros(5), PROJECTOR)
    rotation = cv2.Rodrigues(np.array([0, 0.24, 0]))[0] @ cv2.Rodrigues(np.array([0, 0, np.radians(roll)]))[0]
    return Calibration(camera, projector, rotation, np.array([-119.0, 0, 14]))


def sequence(
    references="white-black-first", inverses=(False, True), axes="columns", stripe=1, centred=False, fine_first=False
):
    shown = []
    for axis in axes.split("-"):
        side = extent(PROJECTOR, axis)
        count = bit_count(-(-side // stripe))
        offset = ((stripe << count) - side) // 2 if centred else 0
        bits = range(count) if fine_first else reversed(range(count))
        shown += [Pattern("gray", axis, bit, inverse, stripe, offset) for bit in bits for inverse in inverses]
    plain = [Pattern(kind) for kind in references.split("-")[:-1]]
    return plain + shown if references.endswith("first") else shown + plain


def photograph(patterns, roll=0.0, part=(0, 400), blur=0.6, gain=170, ambient=20, noise=1.5):
    """One uint8 image per pattern. The sheet fills the camera columns `part`."""
    calibration = rig(roll)
    y, x = np.mgrid[: CAMERA[1], : CAMERA[0]]
    depth = 500 + 15 * np.sin(x / 50) * np.cos(y / 40)
    points = np.dstack([(x - 200) / 520, (y - 150) / 520, np.ones(x.shape)]) * depth[..., None]
    where = calibration.projector.project(calibration.projector_from_camera(points)).astype(np.float32)
    albedo = (0.8 + 0.2 * np.sin(x / 9 + y / 13)) * ((part[0] <= x) & (x < part[1]))
    grain = np.random.default_rng(1).normal(0, noise, (CAMERA[1] + len(patterns), CAMERA[0]))
    images = []
    for index, pattern in enumerate(patterns):
        light = cv2.remap(pattern.draw(PROJECTOR), where, None, cv2.INTER_NEAREST) / np.float32(255)
        value = albedo * (ambient + gain * cv2.GaussianBlur(light, (0, 0), blur)) + grain[index : index + CAMERA[1]]
        images.append(np.clip(np.rint(value), 0, 255).astype(np.uint8))
    return images
