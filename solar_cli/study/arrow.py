"""NumPy to Arrow, straight from the buffers. Arrow's own conversion first imports pandas, which takes longer."""

import numpy as np
import pyarrow as pa

from solar_cli.arrays import Floats, Ints, Names


def numbers(values: Floats | Ints) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def texts(names: Names) -> pa.Array:
    letters = np.ascontiguousarray(names).view(np.uint8).reshape(len(names), names.itemsize)
    ends = np.append(0, np.cumsum(np.count_nonzero(letters, axis=1))).astype(np.int32)
    return pa.StringArray.from_buffers(len(names), pa.py_buffer(ends), pa.py_buffer(letters[letters != 0]))
