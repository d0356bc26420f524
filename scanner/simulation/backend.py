"""Loading Mitsuba safely: with an unsuitable LLVM it aborts the process, so a child process tries it first."""

import os
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from calibration import InputError

VARIANT = "llvm_ad_mono_polarized"
LLVM_VARIABLE = "DRJIT_LIBLLVM_PATH"
_LIBRARIES = (
    ("/usr/lib", "*/libLLVM*.so*"),
    ("/usr/lib64", "libLLVM*.so*"),
    ("/opt/homebrew/opt", "llvm*/lib/libLLVM.dylib"),
    ("/usr/local/opt", "llvm*/lib/libLLVM.dylib"),
)
_TRIAL = f"""
import drjit as dr, mitsuba as mi
assert dr.detail.llvm_version()[0] >= 16
mi.set_variant("{VARIANT}")
scene = mi.load_dict({{"type": "scene", "ball": {{"type": "sphere"}}}})
ray = mi.Ray3f(mi.Point3f(0, 0, mi.Float(-3, -4)), mi.Vector3f(0, 0, 1))
assert abs(scene.ray_intersect(ray).t[0] - 2) < 0.01
"""


@cache
def load_mitsuba() -> tuple[Any, Any]:
    """The modules `mitsuba` and `drjit`, set to polarized light. Raises InputError if they cannot run here."""
    if find_spec("mitsuba") is None:
        raise InputError(
            'Simulation needs Mitsuba, which is not installed. In the polscan folder, run: pip install ".[simulation]"'
        )
    chosen = os.environ.get(LLVM_VARIABLE)
    found = {str(path.resolve()) for folder, pattern in _LIBRARIES for path in Path(folder).glob(pattern)}
    for library in [chosen] if chosen else [None, *sorted(found, reverse=True)]:
        setting = {LLVM_VARIABLE: library} if library else {}
        if _works(setting):
            os.environ.update(setting)
            import drjit
            import mitsuba

            mitsuba.set_variant(VARIANT)
            mitsuba.set_log_level(mitsuba.LogLevel.Error)  # its warnings go to stdout
            return mitsuba, drjit
    cause = f"{chosen}: Mitsuba cannot run with this LLVM" if chosen else "Mitsuba found no LLVM that it can run with"
    raise InputError(
        f"{cause}. Install LLVM 19 (Debian and Ubuntu: apt install libllvm19), or set {LLVM_VARIABLE} to its library."
    )


def _works(setting: dict[str, str]) -> bool:
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL], env=os.environ | setting, capture_output=True, timeout=120
        )
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0
