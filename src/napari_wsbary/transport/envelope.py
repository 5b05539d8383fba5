"""The c-transform on a grid, ``min over x of |x - y|² - ψ(x)``, one axis at a time."""

import math

import numpy as np

from napari_wsbary.transport.compiler import kernel


def transform_and_send(
    potential: np.ndarray, mass: np.ndarray, steps: np.ndarray
) -> tuple[float, np.ndarray]:
    """The transform's mean under `mass`, and the mass that each node x attracts."""
    shape, longest = potential.shape, max(potential.shape)
    values, choices = np.negative(potential, order="C"), np.empty((len(shape), *shape), np.int32)
    views = [(math.prod(shape[:axis]), shape[axis], -1) for axis in range(len(shape))]
    line, hull = np.empty((2, longest + 1)), np.empty(longest, np.int64)
    for view, choice, step in zip(views, choices, steps, strict=True):
        _lower_envelope(values.reshape(view), choice.reshape(view), step**2, line[0], line[1], hull)
    mean = float(np.einsum("k,k->", values.ravel(), mass.ravel()))
    for view, choice in zip(views[::-1], choices[::-1], strict=True):
        sent = np.zeros(shape)
        _send(mass.reshape(view), choice.reshape(view), sent.reshape(view))
        mass = sent
    return mean, mass


@kernel
def _lower_envelope(
    values: np.ndarray,
    choices: np.ndarray,
    squared_step: float,
    lifted: np.ndarray,
    starts: np.ndarray,
    hull: np.ndarray,
) -> None:
    """Along the middle axis, the least of the parabolas that stand on `values`, and whose it is."""
    outer, length, inner = values.shape
    for a in range(outer):
        for b in range(inner):
            top = -1
            for j in range(length):
                lifted[j] = values[a, j, b] / squared_step + j * j
                crossing = -np.inf
                while top >= 0:
                    crossing = (lifted[j] - lifted[hull[top]]) / (2 * (j - hull[top]))
                    if crossing > starts[top]:
                        break
                    top -= 1
                top += 1
                hull[top], starts[top] = j, crossing
            for k in range(length - 1, -1, -1):
                while starts[top] > k:
                    top -= 1
                values[a, k, b] = (lifted[hull[top]] + k * (k - 2 * hull[top])) * squared_step
                choices[a, k, b] = hull[top]


@kernel
def _send(mass: np.ndarray, choices: np.ndarray, sent: np.ndarray) -> None:
    outer, length, inner = mass.shape
    for a in range(outer):
        for k in range(length):
            for b in range(inner):
                sent[a, choices[a, k, b], b] += mass[a, k, b]
