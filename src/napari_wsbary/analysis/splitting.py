"""An average for each bin of the inputs, in one common frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analysis.finding import (
    Finding,
    Picture,
    common_canvas,
    identities,
    part_of,
    render_series,
)
from napari_wsbary.analysis.localisation import Carried, carried
from napari_wsbary.analysis.rendering import Rendering
from napari_wsbary.errors import InputError
from napari_wsbary.measure import FrozenMap
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.solvers.streams import stream
from napari_wsbary.solvers.sua import EFFORTS, solve_sua
from napari_wsbary.steps import Progress, Steps, Workers, shown_as

if TYPE_CHECKING:
    import pandas as pd

MAX_BINS = 100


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
            f"{name} (n = {len(_result(part).names)})" for name, part in self.parts.items()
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


def split_choices(result: Barycenter) -> list[str]:
    features = dict.fromkeys(name for info in result.infos for name in info.features)
    return list(
        dict.fromkeys([*features, "size", "total_intensity", "distance", "source", "frame"])
    )


def split_result(result: Barycenter, by: Any, bins: Any, workers: Workers) -> Steps[Split]:
    """Each bin is solved afresh on its inputs' aligned samples."""
    parts, settings = {}, result.settings
    even = np.searchsorted(
        np.cumsum(result.weights), (np.arange(count := len(result.weights)) + 0.5) / count
    )
    found = _bins(result, by, bins)
    for done, (name, members) in enumerate(found.items()):
        part = part_of(result, members)
        event = Progress("Averaging the bins", done, len(found))
        samples = part.partners.take(even, axis=1, mode="clip")
        rng = stream(settings.seed, 0, "split", done)
        steps = solve_sua(
            samples,
            part.input_weights.copy(),
            EFFORTS[settings.detail],
            4,
            rng,
            workers,
            settings.p,
        )
        solved = yield from shown_as(steps, event)
        parts[name] = replace(
            part,
            points=solved.points,
            weights=solved.weights,
            partners=solved.partners,
            repeat=np.zeros(count, int),
        )
    image = yield from workers.run(lambda: render_series(list(parts.values())), Progress("Drawing"))
    return Split(_title(by), FrozenMap(parts), image)


def split_carried(found: Carried, by: Any, bins: Any) -> Split:
    """Each bin keeps the common matches, which its signal values hang on."""
    members = _bins(found.result, by, bins)
    shapes = {name: part_of(found.result, own) for name, own in members.items()}
    canvas = common_canvas(list(shapes.values()), found.mean.smoothing)
    parts = {
        name: carried(
            shapes[name],
            found.channels,
            found.value_units,
            found.values[:, own],
            canvas,
            found.notes,
        )
        for name, own in members.items()
    }
    image = replace(
        next(iter(parts.values())).mean, data=np.array([part.mean.data for part in parts.values()])
    )
    return Split(_title(by), FrozenMap(parts), image, notes=found.notes)


def _result(part: Any) -> Barycenter:
    return part if isinstance(part, Barycenter) else part.result  # type: ignore[no-any-return]


def _title(by: Any) -> str:
    return by if isinstance(by, str) else "value"


def _bins(result: Barycenter, by: Any, bins: Any) -> dict[str, np.ndarray]:
    """Numbers fall into equally full bins, or between given edges. Anything else names its bin."""
    import pandas as pd

    if not isinstance(by, str):
        values = pd.Series(list(by) if np.iterable(by) else [by])
    elif any(by in info.features for info in result.infos):
        values = pd.Series([info.features.get(by) for info in result.infos])
    elif by in result.table:
        values = result.table[by]
    else:
        raise InputError(
            f"The inputs have no {by!r} to split by. Choose one of "
            f"{', '.join(split_choices(result))}."
        )
    if len(values) != len(result.names):
        raise InputError(
            f"by= has {len(values)} values for {len(result.names)} inputs. Give one each."
        )
    values = values[result.input_weights > 0]
    if values.isna().any():
        name = identities(result)["name"][values.index[values.isna()][0]]
        raise InputError(f"{name!r} has no {_title(by)}. Give it one, or leave it out.")
    names = isinstance(by, str) and by in ("group", "replicate", "label", "frame")
    if np.ndim(bins) == 0 and not (isinstance(bins, int) and 1 <= bins <= MAX_BINS):
        raise InputError(
            f"bins={bins!r} is not valid. Use a number from 1 to {MAX_BINS}, or a list of edges."
        )
    if values.dtype.kind in "iuf" and not names and (np.ndim(bins) or values.nunique() > bins):
        edges = np.unique(
            bins if np.ndim(bins) else np.quantile(values, np.linspace(0, 1, bins + 1))
        )
        if values.min() < edges[0] or values.max() > edges[-1]:
            raise InputError(
                f"The {_title(by)} runs from {values.min():.4g} to {values.max():.4g}. Widen bins=."
            )
        places = np.searchsorted(edges[1:-1], values)
        digits = next(
            (n for n in range(3, 17) if len({f"{e:.{n}g}" for e in edges}) == len(edges)), 17
        )
        return {
            f"{edges[k]:.{digits}g} to {edges[k + 1]:.{digits}g}": values.index[
                places == k
            ].to_numpy()
            for k in np.unique(places)
        }
    if values.nunique() > MAX_BINS:
        raise InputError(
            f"The {_title(by)} has over {MAX_BINS} values. Split by something coarser."
        )
    ordered = values.groupby(values, sort=values.dtype.kind in "iuf")
    return {str(name): own.index.to_numpy() for name, own in ordered}
