"""How hot loops are compiled: by Numba, once, and free to run on several threads."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


def kernel(function: F) -> F:
    """Compile a function that Python calls. The machine code is cached wherever Numba finds a folder it may write."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # it found none
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a function that only kernels in the same file call: a kernel's cache does not watch other files."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
