"""One value from a vector or a tensor."""

from __future__ import annotations

import numpy as np
from gale import Array, SimulationError

# By the number of components: where each entry of the matrix stands. The order of six is that of
# both VTK and CalculiX.
_TENSORS = {6: [[0, 3, 5], [3, 1, 4], [5, 4, 2]], 9: [[0, 1, 2], [3, 4, 5], [6, 7, 8]]}
_OF_A_TENSOR = (
    *("mises", "principal1", "principal2", "principal3"),
    *(a + b for a in "xyz" for b in "xyz"),
)
NAMES = ("x", "y", "z", "magnitude", *_OF_A_TENSOR, "all")


def component(values: Array, wanted: str | int | None, field: str) -> Array:
    count = values.shape[1]
    if wanted == "all" or (wanted is None and count not in _TENSORS):
        return values if count > 1 else values[:, 0]
    if isinstance(wanted, int) and wanted <= count:
        return values[:, wanted - 1]
    if count in _TENSORS and wanted in (*_OF_A_TENSOR, "magnitude"):
        return _of_a_tensor(values[:, _TENSORS[count]], str(wanted), "strain" in field.lower())
    if wanted == "magnitude":
        return np.asarray(np.linalg.norm(values, axis=1))
    if wanted in (axes := tuple("xyz"[:count] * (count in (2, 3)))):
        return values[:, axes.index(str(wanted))]
    usable = ", ".join([*(_OF_A_TENSOR if count in _TENSORS else axes), "magnitude", "all"])
    raise SimulationError(
        f"{field} has {count} component{'s' * (count > 1)}. Give component one of {usable}, or a "
        f"position up to {count}"
    )


def _of_a_tensor(tensors: Array, wanted: str, is_strain: bool) -> Array:
    if len(wanted) == 2:
        return tensors[:, "xyz".index(wanted[0]), "xyz".index(wanted[1])]
    if wanted == "magnitude":
        return np.asarray(np.linalg.norm(tensors, axis=(1, 2)))
    tensors = (tensors + tensors.swapaxes(1, 2)) / 2
    if wanted == "mises":
        deviator = tensors - np.trace(tensors, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
        return np.sqrt((2 / 3 if is_strain else 3 / 2) * (deviator**2).sum(axis=(1, 2)))
    is_finite = np.isfinite(tensors).all(axis=(1, 2))
    sizes = np.linalg.eigvalsh(np.where(is_finite[:, None, None], tensors, 0))
    return np.where(is_finite, sizes[:, -int(wanted[-1])], np.nan)
