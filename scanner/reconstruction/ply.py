"""Clouds as PLY files."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from calibration import InputError
from calibration.files import whole_file
from scanner.parallel import strips
from scanner.reconstruction.cloud import Cloud

VERSION = 1
MAX_POINTS = 100_000_000
_MAX_HEADER = 1 << 20
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_TYPES |= {np.dtype(code).name: code for code in _TYPES.values()}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


def save_cloud(cloud: Cloud, path: str | Path) -> None:
    """Write binary PLY with x, y, z in mm, intensity and, if the cloud has it, sigma in mm."""
    path = Path(path)
    if path.suffix.lower() != ".ply":
        raise InputError(f"{path}: clouds are written as PLY. Give a name that ends in .ply.")
    extras = {"intensity": cloud.intensity} | ({} if cloud.sigma is None else {"sigma": cloud.sigma})
    measured = cloud.measured
    with whole_file(path) as scratch, scratch.open("wb") as file:
        file.write(_header(int(np.count_nonzero(measured)), ["x", "y", "z", *extras], cloud.warnings))
        for rows in strips(len(measured), 32):
            table = np.empty((*measured[rows].shape, 3 + len(extras)), "<f4")
            for i, values in enumerate([*np.moveaxis(cloud.grid, -1, 0), *extras.values()]):
                table[..., i] = values[rows]
            records = table.reshape(-1).view(f"V{table.strides[1]}")
            file.write(records[measured[rows].ravel()].data)


def _header(count: int, properties: Sequence[str], warnings: Sequence[str]) -> bytes:
    lines = ["ply", "format binary_little_endian 1.0", f"comment polscan cloud {VERSION}: mm, camera frame"]
    lines += [f"comment warning: {' '.join(warning.split())[:900]}" for warning in warnings]
    lines += [f"element vertex {count}", *(f"property float {name}" for name in properties), "end_header", ""]
    return "\n".join(lines).encode("ascii", "backslashreplace")


def read_ply(path: Path) -> np.ndarray:
    """The vertices of an ASCII or binary PLY file, as a structured array."""
    try:
        with path.open("rb") as file:
            encoding, count, dtype = _read_header(file)
            if count > MAX_POINTS:
                raise InputError(f"{path}: has {count:,} points, over the limit of {MAX_POINTS:,}. Thin or crop it.")
            if (
                count * (len(dtype.names or ()) if encoding == "ascii" else dtype.itemsize)
                > path.stat().st_size - file.tell()
            ):
                raise ValueError("it is cut short")
            if encoding != "ascii" or not count:
                return np.fromfile(file, dtype, count)
            with io.TextIOWrapper(file, "latin-1") as text:
                vertices = np.loadtxt(text, [(name, "f8") for name in dtype.names or ()], max_rows=count, ndmin=1)
            if len(vertices) < count:
                raise ValueError("it is cut short")
            return vertices
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read the cloud ({error.strerror}). Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path}: not a PLY cloud that can be read ({error}). Export it again.") from None


def _read_header(file: BinaryIO) -> tuple[str, int, np.dtype]:
    if file.readline(16).strip().removeprefix(b"\xef\xbb\xbf") != b"ply":
        raise ValueError("it does not begin with 'ply'")
    encoding, counts, fields = "", dict[str, int](), []
    while (words := (line := file.readline(_MAX_HEADER)).decode("latin-1").split()) != ["end_header"]:
        if not line or file.tell() > _MAX_HEADER:
            raise ValueError("its header has no end")
        match words:
            case ["format", name, _] if name in _ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal() and (int(count) or name == "vertex" or counts):
                counts[name] = int(count)
            case ["property", *kind, name] if list(counts) == ["vertex"]:
                if " ".join(kind) not in _TYPES:
                    raise ValueError(f"the vertex property {name} is not a plain number")
                fields.append((name, _TYPES[kind[0]]))
    if not encoding or not {"x", "y", "z"} <= {name for name, _ in fields}:
        raise ValueError("it does not begin with vertices that have x, y and z")
    return encoding, counts["vertex"], np.dtype([(name, _ORDERS[encoding] + code) for name, code in fields])


def load_points(path: str | Path) -> np.ndarray:
    """The finite points (N, 3) of a PLY file."""
    vertices = read_ply(Path(path))
    points = np.empty((len(vertices), 3), np.promote_types(vertices.dtype["x"], np.float32))
    for i, name in enumerate("xyz"):
        points[:, i] = vertices[name]
    return points if np.isfinite(points).all() else points[np.isfinite(points).all(1)]
