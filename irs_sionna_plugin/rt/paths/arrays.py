"""NumPy arrays as Dr.Jit arrays, in such a way that all calls share one compiled kernel.

Dr.Jit writes into a kernel's code whether each array is aligned, and where the rows of a
two-dimensional one start. So every array gets memory of its own, which is never aligned.
"""

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.rt.engine import mi


def floats(values: ArrayLike) -> mi.Float:
    """Any array as a flat one."""
    return mi.Float(_unaligned(values, np.float32))


def indices(values: ArrayLike) -> mi.UInt32:
    """Any array as a flat one."""
    return mi.UInt32(_unaligned(values, np.uint32))


def to_drjit(vectors: FloatArray) -> mi.Point3f:
    """An array of shape (n, 3) as Mitsuba points."""
    return mi.Point3f(*map(floats, vectors.T))


def _unaligned(values: ArrayLike, dtype: type) -> np.ndarray:
    memory: np.ndarray = np.empty(np.size(values) + 1, dtype)[1:]
    memory.reshape(np.shape(values))[...] = values
    return memory
