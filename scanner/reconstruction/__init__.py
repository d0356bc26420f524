"""From a capture to a point cloud, and the cloud's files."""

from scanner.reconstruction.cloud import Cloud, Reason
from scanner.reconstruction.files import load_points
from scanner.reconstruction.pipeline import reconstruct
from scanner.reconstruction.ply import save_cloud

__all__ = ["Cloud", "Reason", "load_points", "reconstruct", "save_cloud"]
