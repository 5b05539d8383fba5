"""Compiling the kernels ahead of a run, so that the wait has a name."""

import threading

import numpy as np

from napari_wsbary.core.steps import Progress, Steps, Workers, finish
from napari_wsbary.solve.sua import EFFORTS, solve_sua

COMPILING = "Compiling the solver (once after an install)"
_ready = threading.Event()


def compile_kernels() -> None:
    """Solve a toy problem that calls every kernel. numba compiles them, or loads them from disk."""
    if _ready.is_set():
        return
    rng = np.random.default_rng(0)
    with Workers(1) as workers:
        samples = rng.random((3, 130, 2))
        weights = np.full(3, 1 / 3)
        finish(solve_sua(samples, weights, EFFORTS["standard"], 1, rng, workers))
    _ready.set()


def warm_up(workers: Workers) -> Steps[None]:
    if not _ready.is_set():
        yield from workers.run(compile_kernels, Progress(COMPILING, 0, 0))
