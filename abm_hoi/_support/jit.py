"""The one way in which we compile with numba."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function to release the GIL, and cache it on disk where a folder is writable.

    The cache misses edits to other files, so kernels that call each other share a module.
    Indices are not checked: validate before entering a kernel.
    """

    def compile_function(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # numba finds no writable folder
            return numba.njit(**settings)(function)

    return compile_function
