"""An average for each bin of the inputs, in one common frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.bins import sort_into_bins, title_of
from napari_wsbary.analyses.finding import (
    Finding,
    Picture,
    common_canvas,
    part_of,
    render_series,
)
from napari_wsbary.analyses.localisation import Carried, carried
from napari_wsbary.core.measure import FrozenMap
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.sua import EFFORTS, solve_sua

if TYPE_CHECKING:
    import pandas as pd

_RESTARTS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Split(Finding):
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
            f"{name} (n = {len(average_of(part).names)})" for name, part in self.parts.items()
        )
        return f"Split by {self.by} into {len(self.parts)}. In the slider's order: {counts}."

    def _pictures(self) -> list[Picture]:
        steps = tuple(self.parts)
        parts = list(self.parts.values())
        if isinstance(parts[0], Barycenter):
            return [Picture(f"Average by {self.by}", self.image, steps=steps)]
        pictures = []
        for same in zip(*(part._pictures() for part in parts), strict=True):
            stack = replace(same[0].image, data=np.array([picture.image.data for picture in same]))
            pictures.append(Picture(f"{same[0].name} by {self.by}", stack, same[0].style, steps))
        return pictures


def split_result(result: Barycenter, by: Any, bins: Any, workers: Workers) -> Steps[Split]:
    """Each bin is solved afresh on its inputs' aligned samples."""
    parts = {}
    settings = result.settings
    effort = EFFORTS[settings.detail]
    count = len(result.weights)
    # The solver takes points of equal weight, so heavy ones are repeated.
    even = np.searchsorted(np.cumsum(result.weights), (np.arange(count) + 0.5) / count)
    found = sort_into_bins(result, by, bins)
    for done, (name, members) in enumerate(found.items()):
        part = part_of(result, members)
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
    image = yield from workers.run(lambda: render_series(list(parts.values())), Progress("Drawing"))
    return Split(title_of(by), FrozenMap(parts), image)


def split_carried(found: Carried, by: Any, bins: Any) -> Split:
    """Each bin keeps the common matches, which its signal values hang on."""
    members = sort_into_bins(found.result, by, bins)
    shapes = {name: part_of(found.result, own) for name, own in members.items()}
    canvas = common_canvas(list(shapes.values()), found.mean.smoothing)
    parts = {}
    for name, own in members.items():
        signal = found.channels, found.value_units, found.values[:, own]
        parts[name] = carried(shapes[name], *signal, canvas, found.notes)
    means = [part.mean for part in parts.values()]
    image = replace(means[0], data=np.array([mean.data for mean in means]))
    return Split(title_of(by), FrozenMap(parts), image, notes=found.notes)


def average_of(part: Barycenter | Carried) -> Barycenter:
    return part if isinstance(part, Barycenter) else part.result
