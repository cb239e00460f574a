"""How kernels are compiled and cached, and the array types that they take."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import caching, registry
from numpy.typing import NDArray

Cells: TypeAlias = NDArray[np.float32]  # one value for each series element, or rows of such
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
WordArray: TypeAlias = NDArray[np.uint32]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CACHE_ROOT = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir()) / "cellbus"


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Passing arrays to it then costs no reference counting."""
    return _compile(function, _nrt=False)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums over the cells may be reordered, so that they vectorise.

    All others round as written. With fast math, rounding would depend on what the compiler inlined, which
    depends on what was cached; and two processors could then disagree about the same frames.
    """
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that makes arrays of its own. A plain kernel cannot call it."""
    return _compile(function, _nrt=True)


def _compile(function: _Function, **options: object) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    usual = {"nopython": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    return cast(_Function, _Kernel(function, usual | options))


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """Python calls this. Other kernels call `inner`, which spares compiling a wrapper that unpacks every argument."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.inner = _Inner(function, targetoptions=options | {"no_cpython_wrapper": True})
        super().__init__(function, targetoptions=options)
        with contextlib.suppress(RuntimeError):  # nowhere to write: compile on every start
            self._cache, self.inner._cache = _Cache(function, "outer"), _Cache(function, "inner")

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One compilation for all constant arguments, instead of one for each value."""
        return super().get_call_template([numba.types.unliteral(arg) for arg in args], kws)


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Numba's own cache misses a change in an imported file. This one goes by the content of all of them."""

    def get_source_stamp(self) -> str:
        return _fingerprint(Path(self._py_file))

    def get_cache_path(self) -> str:
        return str(_CACHE_ROOT / self.get_source_stamp())


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator,)

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        super().__init__(function)
        self._variant = variant

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), self._variant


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
    files = (path for candidate in candidates for path in (candidate.with_suffix(".py"), candidate / "__init__.py"))
    return [path for path in files if path.is_file()]
