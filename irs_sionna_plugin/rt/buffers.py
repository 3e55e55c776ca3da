"""NumPy arrays as Dr.Jit arrays. Every array that we hand to Dr.Jit goes through here.

On the CPU, Dr.Jit uses an array's memory as it is, and its kernels load whole SIMD packets. So each
array is copied into a buffer with room for a packet after its end.

Dr.Jit also writes into a kernel's code whether each array is aligned, and where the rows of a
two-dimensional one start. The buffers are flat and never aligned, so all calls share one kernel.
"""

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.rt.engine import mi

PACKET = 64
"""Spare elements after each array. The widest packet today, that of AVX-512, holds 16."""


def floats(values: ArrayLike) -> mi.Float:
    """Any array as a flat one."""
    return mi.Float(_padded(values, np.float32))


def indices(values: ArrayLike) -> mi.UInt32:
    """Any array as a flat one."""
    return mi.UInt32(_padded(values, np.uint32))


def to_drjit(vectors: FloatArray) -> mi.Point3f:
    """An array of shape (n, 3) as Mitsuba points."""
    return mi.Point3f(*map(floats, vectors.T))


def tensor(values: np.ndarray) -> mi.TensorXf | mi.TensorXb:
    """An array of numbers or of truth values as a tensor of the same shape."""
    if values.dtype == bool:
        return mi.TensorXb(mi.Bool(_padded(values, np.bool_)), values.shape)
    return mi.TensorXf(floats(values), values.shape)


def _padded(values: ArrayLike, dtype: type) -> np.ndarray:
    count = np.size(values)
    memory: np.ndarray = np.empty(1 + count + PACKET, dtype)
    memory[1 + count :] = 0
    used = memory[1 : 1 + count]
    used.reshape(np.shape(values))[...] = values
    return used
