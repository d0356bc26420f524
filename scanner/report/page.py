"""Filling a page's template. Every template extends `page.html`, which holds the style."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from calibration.files import whole_file
from scanner.report.wording import limits, millimetres, percent, quantity, thousands


def write_page(path: Path, template: str, **content: Any) -> None:
    """Write one HTML file that needs no other file and no network. Text in `content` is escaped."""
    environment = Environment(
        loader=PackageLoader("scanner.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({f.__name__: f for f in (limits, millimetres, percent, quantity, thousands)})
    text = environment.get_template(template).render(version=version("polscan"), **content)
    with whole_file(path) as scratch:
        scratch.write_bytes(text.encode(errors="replace"))
