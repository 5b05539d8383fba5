"""The c-transform between scattered points, ``min over y of |x - y|² - f(y)``, exactly."""

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.arrays import kernel_input
from napari_wsbary.transport.compiler import kernel
from napari_wsbary.transport.price_tree import SHORTLIST, build_tree, raise_planes, search

_QUERIES_PER_CALL = 100_000


def transform_at(x: np.ndarray, y: np.ndarray, f: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The c-transform of `f`, which has a value for each `y`, at each `x`.

    It is fastest if `y` is in tree order, and `targets` are about the x that each y attracts.
    """
    heights = (np.einsum("kd,kd->k", y, y) - f) / 2
    tree = build_tree(kernel_input(targets), kernel_input(y), np.arange(len(y)), heights)
    x = kernel_input(x)
    values = np.empty(len(x))
    shortlist = np.zeros((1, SHORTLIST + 1), np.int32)
    work = tree.work_rows()
    for first in range(0, len(x), _QUERIES_PER_CALL):
        checkpoint()
        batch = slice(first, first + _QUERIES_PER_CALL)
        _least(x[batch], *tree, shortlist, work, values[batch])
    return np.asarray(2 * values + np.einsum("kd,kd->k", x, x))


@kernel
def _least(
    x: np.ndarray,
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    shortlist: np.ndarray,
    work: np.ndarray,
    values: np.ndarray,
) -> None:
    raise_planes(leaves, nodes, starts)
    for row in range(len(x)):
        floor = search(leaves, nodes, starts, x[row : row + 1], 0, 0.0, shortlist, work)
        values[row] = min(floor, work[len(starts), 0])
