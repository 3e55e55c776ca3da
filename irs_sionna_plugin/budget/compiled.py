"""Compilation with Numba, cached on disk, and the link budget in compiled form."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from irs_sionna_plugin.budget import link as budget

# Kernels never allocate: without reference counts they compile and run much faster.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions call."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it wherever a folder is writable."""
    # Numba watches only the kernel's own file, but the cache also holds the helpers it imports.
    helpers = [value for value in function.__globals__.values() if hasattr(value, "py_func")]
    files = sorted({inspect.getfile(value.py_func) for value in helpers})
    digest = hashlib.sha256(b"".join(map(_source, files))).hexdigest()
    function.__qualname__ += f"_{digest[:8]}"
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, nogil=True, **_OPTIONS)


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


hop_efficiency = helper(budget.hop_efficiency)
hybrid_snr = helper(budget.hybrid_snr)
