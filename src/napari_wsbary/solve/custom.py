"""Resampling around a solver of the user's own."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.settings import Solver
from napari_wsbary.solve.solution import Cloud, Solution, common_pieces
from napari_wsbary.transport.weighted import check_pairs, exact_plan


def solve_custom(
    solver: Solver,
    clouds: Sequence[Cloud],
    weights: np.ndarray,
    p: float,
    unit: str | None,
    workers: Workers,
) -> Steps[Solution]:
    """The solver's answer, matched exactly to each input. A point is split where its mass is."""
    measures = [Measure(*cloud, unit=unit) for cloud in clouds]
    answer = yield from workers.run(
        lambda: solver(measures, weights.copy(), p), Progress("Solving")
    )
    if not isinstance(answer, Measure) or answer.points.shape[1] != clouds[0].points.shape[1]:
        raise InputError(
            f"The solver given as method= returned {answer!r:.80}. Return a wb.Measure like its "
            "inputs."
        )
    most_points = max(len(cloud.points) for cloud in clouds)
    check_pairs(len(answer.points), most_points, "Use fewer samples.")
    plans = yield from workers.map(
        lambda cloud: exact_plan(answer.points, answer.weights, *cloud, p),
        clouds,
        Progress("Matching"),
    )
    mass, entries = common_pieces([plan.mass for plan in plans], least=1e-12)
    pieces = zip(clouds, plans, entries, strict=True)
    partners = np.array([cloud.points[plan.columns[entry]] for cloud, plan, entry in pieces])
    return Solution(answer.points[plans[0].rows[entries[0]]], mass / mass.sum(), partners, True)
