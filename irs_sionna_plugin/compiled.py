"""Compilation with Numba, cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

# Kernels never allocate: without reference counts they compile and run much faster.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

any_int = cast(Callable[[int], int], np.int64)
"""Wraps a constant argument, for which Numba would otherwise compile the callee once more."""


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only other compiled functions call."""
    return numba.njit(function, no_cpython_wrapper=True, **OPTIONS)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A `helper` that is copied into its callers, as passing its tables costs more than it does."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **OPTIONS)


def kernel(function: Callable[P, R], *watched: str, rough: bool = False) -> Callable[P, R]:
    """Compile a function that Python calls, and cache it wherever a folder is writable.

    Args:
        watched: Files of plain functions that it calls, whose change voids the cache.
        rough: Its numbers are finite and may be added in any order, which vectorises sums.
    """
    # Numba watches only the kernel's own file, but the cache also holds the helpers it imports.
    helpers = [value for value in function.__globals__.values() if hasattr(value, "py_func")]
    files = sorted({*watched, *(inspect.getfile(value.py_func) for value in helpers)})
    digest = hashlib.sha256(b"".join(map(_source, files))).hexdigest()
    function.__qualname__ += f"_{digest[:8]}"
    try:
        return numba.njit(function, cache=True, nogil=True, fastmath=rough, **OPTIONS)
    except RuntimeError:
        return numba.njit(function, nogil=True, fastmath=rough, **OPTIONS)


def awaits_compiling(compiled: "numba.core.dispatcher.Dispatcher") -> bool:
    """Whether a kernel has a cache, and nothing in it."""
    folder = compiled.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*{compiled.py_func.__qualname__}*.nbc"))


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()
