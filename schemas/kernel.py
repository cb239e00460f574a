"""How kernels are compiled and cached, and the array types that they take."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

Cells: TypeAlias = NDArray[np.float32]  # one value for each series element, or rows of such
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
WordArray: TypeAlias = NDArray[np.uint32]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. "nnan" and "ninf" stay off: NaN marks a missing reading.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CACHE_ROOT = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir()) / "cellbus"


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Passing arrays to it then costs no reference counting."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that makes arrays of its own. A plain kernel cannot call it."""
    return _compile(function, _nrt=True)


def _compile(function: _Function, **options: bool) -> _Function:
    compiled = numba.njit(function, fastmath=_FASTMATH, error_model="numpy", nogil=True, **options)
    if numba.config.DISABLE_JIT:
        return function
    # Numba's cache misses a change in an imported file, so the folder is named after all of them.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE_ROOT / _fingerprint(Path(inspect.getfile(function))))
    try:
        compiled.enable_caching()
    except RuntimeError:  # nowhere to write: compile on every start
        pass
    finally:
        numba.config.CACHE_DIR = usual
    return cast(_Function, compiled)


@functools.cache
def _fingerprint(module: Path) -> str:
    """A hash of a source file and of every cellbus file that it imports, directly or not."""
    found, waiting = set(), [module]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()[:16]


@functools.cache
def _imports(module: Path) -> list[Path]:
    candidates = []
    for dots, dotted, names in _RELATIVE_IMPORT.findall(module.read_text(encoding="utf-8")):
        target = module.parents[len(dots) - 1].joinpath(*dotted.split("."))
        candidates += [target, *(target / name for name in re.findall(r"\w+", names))]
    return [path for candidate in candidates if (path := candidate.with_suffix(".py")).is_file()]
