"""Arrays and plots as pictures that a page can hold, as data URIs."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex, to_rgba_array
from matplotlib.figure import Figure

MAX_SIDE = 800
NO_VALUE = "#b9bec6"


@dataclass(frozen=True)
class Scale:
    """Colours for values from `low` to `high`, with colours of their own for values beyond and for NaN."""

    colours: Colormap
    low: float
    high: float

    def paint(self, values: np.ndarray) -> np.ndarray:
        """The uint8 RGB colours (..., 3) of `values`."""
        share = (values - self.low) / (self.high - self.low)
        return self.colours.with_extremes(bad=NO_VALUE)(np.ma.masked_invalid(share), bytes=True)[..., :3]

    @property
    def stops(self) -> list[str]:
        """Evenly spaced CSS colours from `low` to `high`."""
        return [to_hex(self.colours(share)) for share in np.linspace(0, 1, 17)]

    @property
    def beyond(self) -> tuple[str, str]:
        """The CSS colours of values below `low` and above `high`."""
        return to_hex(self.colours(-1.0)), to_hex(self.colours(2.0))


def range_scale(values: np.ndarray, colours: str = "viridis") -> Scale:
    """A scale that spans all but the outermost of `values`."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 1)
    return Scale(colormaps[colours], math.floor(low), max(math.ceil(high), math.floor(low) + 1))


def deviation_scale(tolerance: float) -> Scale:
    """Pale colours within the tolerance, and dark ones beyond it."""
    colours = LinearSegmentedColormap.from_list("deviation", ["#74add1", "#fbfbf6", "#f6b35c"])
    return Scale(colours.with_extremes(under="#1f2f7a", over="#b2182b"), -tolerance, tolerance)


def map_picture(values: np.ndarray, scale: Scale) -> str:
    """A map (height, width) in the colours of `scale`."""
    return _png(scale.paint(thin(values)))


def label_picture(labels: np.ndarray, colours: Sequence[str]) -> str:
    """A map of whole numbers, each in its entry of `colours`."""
    return _png(np.rint(255 * to_rgba_array(list(colours))[:, :3]).astype(np.uint8)[thin(labels)])


def light_rgb(radiance: np.ndarray, white: float) -> np.ndarray:
    """Linear light from 0 to `white`, grey or RGB, as uint8 RGB with a display's gamma. NaN is pink."""
    light = np.atleast_3d(radiance)
    shown = np.rint(255 * np.clip(np.nan_to_num(light) / white, 0, 1) ** (1 / 2.2))
    return np.where(np.isnan(light).any(-1, keepdims=True), (230, 68, 154), shown).astype(np.uint8)


def light_picture(radiance: np.ndarray, white: float) -> str:
    """The same, for a page."""
    height, width = thin(radiance).shape[:2]
    small = cv2.resize(np.asarray(radiance, np.float32), (width, height), interpolation=cv2.INTER_AREA)
    return _png(light_rgb(small, white))


def plot_picture(figure: Figure) -> str:
    """A Matplotlib figure, sharp enough to print."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=180, bbox_inches="tight", metadata={"Software": None})
    return _data_uri(file.getvalue())


def thin(values: np.ndarray) -> np.ndarray:
    """Every n-th pixel of a map, to fit MAX_SIDE. Averaging would hide outliers and invent values between them."""
    step = math.ceil(max(values.shape[:2]) / MAX_SIDE)
    return values[::step, ::step]


def _png(rgb: np.ndarray) -> str:
    bgr = np.ascontiguousarray(rgb[..., ::-1], np.uint8)
    return _data_uri(cv2.imencode(".png", bgr, [cv2.IMWRITE_PNG_COMPRESSION, 6])[1].tobytes())


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
