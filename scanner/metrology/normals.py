"""Normals of a cloud that has none."""

import numpy as np
from scipy.spatial import KDTree

from scanner.metrology.shapes import some

_NEIGHBOURS = 20
_MOST, _FEWEST = 40_000, 1000
_THICK = 0.04  # variance across a neighbourhood, as a share of that along it


def estimate_normals(points: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
    """Unit normals of either sign for `points` (N, 3), or for those `at`. Noisier clouds get wider neighbourhoods."""
    support = some(points, _MOST)
    while True:
        tree = KDTree(support)
        if len(support) < 2 * _FEWEST or np.median(_local_planes(tree, support[:500])[1]) < _THICK:
            break
        support = support[: len(support) // 2]
    if at is not None:
        return _local_planes(tree, at)[0]
    return _local_planes(tree, support)[0][tree.query(points)[1]]


def _local_planes(tree: KDTree, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    near = tree.data[tree.query(places, min(_NEIGHBOURS, max(tree.n // 4, 3)))[1]]
    near -= near.mean(1, keepdims=True)
    spread, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", near, near))
    return axes[..., 0], spread[:, 0] / np.maximum(spread[:, 1], 1e-300)
