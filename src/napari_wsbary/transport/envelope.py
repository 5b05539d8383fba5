"""The c-transform on a grid, ``min over x of |x - y|² - ψ(x)``, one axis at a time."""

import math

import numpy as np

from napari_wsbary.transport.compiler import kernel


def lower_envelope(values: np.ndarray, axis: int, step: float) -> np.ndarray:
    """Along one axis, in place: ``min over x of values[x] + |x - y|²``. Returns each y's x."""
    length = values.shape[axis]
    lines = values.reshape(math.prod(values.shape[:axis]), length, -1)
    choices, work = np.empty(lines.shape, np.int32), np.empty((2, length + 1))
    _lower_envelope(lines, choices, float(step) ** 2, work[0], work[1], np.empty(length, np.int64))
    return choices


def transform_and_send(
    potentials: np.ndarray, masses: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For a stack of each: the transform's mean under the mass, and what each node x attracts."""
    values, count = np.negative(potentials, order="C"), len(potentials)
    choices = [lower_envelope(values, axis, step) for axis, step in enumerate(steps, 1)]
    means = np.einsum("ik,ik->i", values.reshape(count, -1), masses.reshape(count, -1))
    for choice in choices[::-1]:
        sent = np.zeros(choice.shape)
        _send(masses.reshape(choice.shape), choice, sent)
        masses = sent
    return means, masses.reshape(values.shape)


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
