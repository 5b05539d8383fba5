"""An average for each bin of the inputs, in one common frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.bins import sort_into_bins, title_of
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.solve.sua import EFFORTS, solve_sua

if TYPE_CHECKING:
    import pandas as pd

_RESTARTS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Split(Result):
    """`parts` holds a result, or a carried signal, for each bin. `image` has them on a slider."""

    by: str
    parts: Mapping[str, Any]
    image: Rendering

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.concat(
            [part.table.assign(bin=name) for name, part in self.parts.items()], ignore_index=True
        )

    @property
    def summary(self) -> str:
        counts = ", ".join(
            f"{name} (n = {len(part.population.names)})" for name, part in self.parts.items()
        )
        return f"Split by {self.by} into {len(self.parts)}. In the slider's order: {counts}."


def splitting(found: Barycenter | Carried | Atlas, by: Any, bins: Any) -> Steps[Split]:
    if not isinstance(found, Carried | Atlas):
        check_average(found, "split")
    members, notes = sort_into_bins(found.population, by, bins)
    with Workers() as workers:
        event = Progress("Drawing")
        if isinstance(found, Carried | Atlas):
            parts: Any = yield from workers.run(partial(found.split_into, members), event)
            means = [part.mean for part in parts.values()]
            image = replace(means[0], data=np.array([mean.data for mean in means]))
            notes += found.notes
        else:
            parts = yield from solved_apart(found, members, workers)
            image = yield from workers.run(partial(render_series, list(parts.values())), event)
    return Split(title_of(by), FrozenMap(parts), image, notes=notes)


def solved_apart(
    result: Barycenter, found: Mapping[str, np.ndarray], workers: Workers
) -> Steps[dict[str, Barycenter]]:
    """Each bin is solved afresh on its inputs' aligned samples."""
    parts = {}
    settings = result.settings
    effort = EFFORTS[settings.detail]
    count = len(result.weights)
    # The solver takes points of equal weight, so heavy ones are repeated.
    even = np.searchsorted(np.cumsum(result.weights), (np.arange(count) + 0.5) / count)
    for done, (name, members) in enumerate(found.items()):
        part = result.part(members)
        event = Progress("Averaging the bins", done, len(found))
        samples = part.partners.take(even, axis=1, mode="clip")
        rng = stream(settings.seed, 0, "split", done)
        weights = part.input_weights.copy()
        steps = solve_sua(samples, weights, effort, _RESTARTS, rng, workers, settings.p)
        solved = yield from shown_as(steps, event)
        parts[name] = replace(
            part,
            points=solved.points,
            weights=solved.weights,
            partners=solved.partners,
            repeat=np.zeros(count, int),
        )
    return parts
