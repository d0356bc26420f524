"""`polscan board`, and the flags that describe a board."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scanner.cli.options import pair

if TYPE_CHECKING:
    from calibration import Board

BoardOption = Annotated[str, typer.Option("--board", metavar="CxR", help="Inner corners across and down, such as 9x7.")]
SquareOption = Annotated[float, typer.Option("--square", metavar="MM", help="The side of a square.")]
CharucoOption = Annotated[bool, typer.Option("--charuco", help="A ChArUco board, which may be partly out of view.")]
MarkerOption = Annotated[
    float | None, typer.Option("--marker", metavar="MM", help="A ChArUco marker's side, if not 70% of a square.")
]


def board_of(corners: str, square: float, charuco: bool, marker: float | None = None) -> "Board":
    """The board that the flags describe."""
    from calibration import Board

    return Board(pair(corners, "--board"), square, charuco, marker)


def board(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A PDF or SVG.")] = Path("board.pdf"),
    corners: BoardOption = "9x7",
    square: SquareOption = 20.0,
    charuco: CharucoOption = False,
) -> None:
    """Write a calibration board to print, true to scale."""
    from calibration.printing import save_board

    paper = save_board(board_of(corners, square, charuco), output)
    print(f"Wrote {output}. Print it at 100% on {paper}, glue it to something flat, and measure its squares.")
