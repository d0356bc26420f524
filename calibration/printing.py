"""A board as a page to print, true to scale."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from calibration.boards import DOTS, Board
from calibration.errors import InputError
from calibration.files import whole_file

PAPERS = {"A4": (297.0, 210.0), "A3": (420.0, 297.0), "A2": (594.0, 420.0), "A1": (841.0, 594.0), "A0": (1189.0, 841.0)}
_MARGIN_MM = 14.0


def save_board(board: Board, path: Path) -> str:
    """Write a PDF or SVG on the smallest paper that holds the board, and return that paper's name."""
    kind = path.suffix.lower()[1:]
    if kind not in ("pdf", "svg"):
        raise InputError(f"{path}: boards are written as PDF or SVG. Give a name that ends in .pdf or .svg.")
    size = (np.array(board.corners) + 1) * board.square_mm
    papers = {name: np.array(paper if size[0] >= size[1] else paper[::-1]) for name, paper in PAPERS.items()}
    fitting = (entry for entry in papers.items() if (entry[1] >= size + 2 * _MARGIN_MM).all())
    name, page = next(fitting, ("a sheet larger than A0", size + 2 * board.square_mm))
    figure = Figure(figsize=tuple(page / 25.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page[0]), ylim=(page[1], 0), frameon=False, xticks=[], yticks=[])
    outline = _outline(board.picture())
    outline = Outline((page - size) / 2 + np.asarray(outline.vertices) * board.square_mm / DOTS, outline.codes)
    axes.add_patch(PathPatch(outline, facecolor="black", linewidth=0, snap=False))
    flags = f"--board {board.name} --square {board.square_mm:g}" + " --charuco" * board.charuco
    caption = f"polscan {flags}. Print at 100%: the pattern must measure {size[0]:g} x {size[1]:g} mm."
    axes.text(page[0] / 2, page[1] - 6, caption, ha="center", fontsize=7, color="0.4")
    with whole_file(path) as scratch, rc_context({"svg.hashsalt": "", "savefig.bbox": "standard"}):
        figure.savefig(scratch, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None})
    return name


def _outline(black: np.ndarray) -> Outline:
    """One path of rectangles, which prints without seams: each run of black in each band of equal rows."""
    tops = np.flatnonzero(np.append(True, (black[1:] != black[:-1]).any(1)))
    boxes = [
        [(left, top), (right, top), (right, bottom), (left, bottom)]
        for top, bottom in zip(tops, [*tops[1:], len(black)], strict=True)
        for left, right in np.flatnonzero(np.diff(black[top], prepend=False, append=False)).reshape(-1, 2)
    ]
    return Outline.make_compound_path_from_polys(np.array(boxes, float))
