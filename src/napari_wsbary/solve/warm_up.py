"""Compiling the kernels ahead of a run, so that the wait has a name."""

import threading
from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np

from napari_wsbary.cells.tracing.tracer import trace_mask
from napari_wsbary.core.steps import Progress, Steps, Workers, finish
from napari_wsbary.imaging.details import details_of_halves
from napari_wsbary.imaging.filters import blurred, interpolated, sums_of_nine, tile_sums
from napari_wsbary.imaging.masks import depth_in
from napari_wsbary.imaging.spreading import spread
from napari_wsbary.imaging.tops import tops_of
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.ordering import equal_parts
from napari_wsbary.transport.turning import turned_matches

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


def warm_up_all(workers: Workers) -> Steps[None]:
    """Compile and import what any first run needs, the likeliest first, while the user chooses."""
    yield from warm_up(workers)
    mask = np.pad(np.ones((4, 4), bool), 2)
    counts = mask.astype(np.uint16)
    points = np.argwhere(mask).astype(float)
    tasks: list[Callable[[], object]] = [
        partial(import_module, "pandas"),
        partial(sums_of_nine, counts),
        partial(sums_of_nine, counts.astype(float)),
        partial(tile_sums, counts[None], 4),
        partial(tile_sums, counts[None].astype(float), 4),
        partial(turned_matches, points, points, np.eye(2)[None]),
        partial(equal_parts, points, np.arange(len(points)), 1, 2),
        partial(depth_in, mask, np.ones(2)),
        partial(interpolated, mask[None], points),
        partial(blurred, mask, (1, 1)),
        partial(details_of_halves, np.argwhere(mask), points.T, np.full(2, 2.0)),
        partial(tops_of, counts, 0.5, 0.9),
        partial(spread, counts, np.ones(mask.shape), np.ones(2)),
        partial(trace_mask, mask, np.ones(2)),
    ]
    for task in tasks:
        yield from workers.run(task, Progress(COMPILING))
