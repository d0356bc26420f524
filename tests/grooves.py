"""Grooves with known faults: as exact points, and as captures from the simulator."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from calibration import save_calibration
from scanner.capture import make_plan
from scanner.simulation.optics import Optics
from scanner.simulation.rig import make_rig
from scanner.simulation.shapes import Part, Surface, quads
from scanner.simulation.shooting import shoot
from scanner.simulation.tracing import trace

RECIPE = Path(__file__).parents[1] / "data/groove.toml"


def surface(x, y, opening=90.0, dent=0.0):
    """Points of a groove that opens towards +z, with a dent of 6 mm radius in its right face."""
    half = np.radians(opening / 2)
    depth = dent * np.cos(np.pi / 2 * np.minimum(np.hypot((x - 20) / np.sin(half), y - 8) / 6, 1)) ** 2
    return np.stack([x + depth * np.cos(half), y, abs(x) / np.tan(half) - depth * np.sin(half)], -1)


def cloud(opening=90.0, dent=0.0, pose=(0, 0, 0), noise=0.01, seed=0, count=30_000, right=35):
    """The groove up to x = `right`, 900 mm in front of a camera and turned by `pose`, in degrees about x, y and z."""
    random = np.random.default_rng(seed)
    points = surface(random.uniform(-35, right, count), random.uniform(-40, 40, count), opening, dent) * [1, -1, -1]
    points += random.normal(0, noise, points.shape)
    return Rotation.from_euler("xyz", pose, degrees=True).apply(points) + np.array([5, -3, 900])


def save(path, points):
    np.savetxt(path, points, "%.5f")
    return path


def capture(folder, opening=90.0, dent=0.0, pose=(0, 0, 0), metal=("aluminium", 0.35)):
    """Raw frames of the default plan and their calibration, with the groove at this (yaw, pitch, roll)."""
    grid = surface(*np.mgrid[-35:35.1:0.5, -40:40.1:0.5], opening, dent) * [1, -1, -1] + [0, 0, 17]
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], -2).reshape(-1, 4, 3)
    rig = make_rig((440, 440), binning=2)
    transport, _ = trace(Part((quads(corners, Surface(*metal)),)).placed(900, *pose), rig, paths=16)
    shoot(Optics(transport), make_plan(), folder)
    save_calibration(rig, folder / "calibration.yml")
    return folder
