"""Array type names. Shapes in docstrings use B for the batch, n for patients and p for model columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]

# Patients' values by column name: numbers as they are, labels as codes, gaps as NaN.
Columns = Mapping[str, Floats]
