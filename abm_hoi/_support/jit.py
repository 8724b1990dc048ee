"""The one way in which we compile with numba."""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, ccallback, serialize


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function to release the GIL, and cache it on disk where a folder is writable.

    Indices are not checked: validate before entering a kernel.
    """

    def compile_function(function: Callable[..., Any]) -> Any:
        return _cached(numba.njit(**_OPTIONS | options)(function), function)

    return compile_function


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel, which is cached with it. It cannot allocate."""
    return numba.njit(**_OPTIONS, _nrt=False, forceinline=True)(function)


def address(function: Callable[..., Any], signature: Any) -> int:
    """Compile a function now for C's calling convention, and return where it is."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    _cached(compiled, function).compile()
    _KEPT.append(compiled)
    return compiled.address


_OPTIONS = {"nogil": True, "error_model": "numpy"}
_KEPT: list[Any] = []


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # numba finds no writable folder
        compiled._cache = _Cache(function)
    return compiled


class _Sealed(caching.CompileResultCacheImpl):
    """Adds a checksum, since damaged machine code would crash the process."""

    def reduce(self, result: Any) -> Any:
        content = serialize.dumps(super().reduce(result))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, sealed: Any) -> Any:
        checksum, content = sealed
        is_whole = hashlib.sha256(content).digest() == checksum
        return super().rebuild(context, pickle.loads(content)) if is_whole else None


class _Cache(caching.FunctionCache):
    """numba's cache, made to survive damage and a full disk, and to see edits in other files."""

    _impl_class = _Sealed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), _sources(self._py_func.__module__)


@cache
def _sources(name: str) -> str:
    """Return a digest of the modules of ours that a module takes kernels from, and so on."""
    digest = hashlib.sha256()
    module = sys.modules.get(name)
    for other in sorted(_kernel_modules(module) - {name}):
        digest.update(
            Path(str(sys.modules[other].__file__)).read_bytes() + _sources(other).encode()
        )
    return digest.hexdigest()


def _kernel_modules(module: ModuleType | None) -> set[str]:
    names = set()
    for value in list(vars(module).values()) if module else ():
        for member in list(vars(value).values()) if _is_ours(value) else [value]:
            if type(member).__module__.startswith("numba."):
                names.add(str(getattr(member, "__module__", "")))
    return {name for name in names if _is_ours(sys.modules.get(name))}


def _is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("abm_hoi.")
