"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = np.ndarray[Any, Any]  # of StringDType, which NumPy's stubs do not let NDArray name

TEXT = np.dtypes.StringDType()
