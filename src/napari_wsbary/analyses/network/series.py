"""A typical network for each part of a split, and for each time point of a course."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.cells import dataset_to_read, with_networks
from napari_wsbary.analyses.network.making import Stiffness, check_stiffness, typical_of
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.split import Split
from napari_wsbary.analyses.time_course import TimeCourse
from napari_wsbary.analyses.wording import span_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import several
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.items import Inputs

if TYPE_CHECKING:
    import pandas as pd

Averages: TypeAlias = Barycenter | Split | TimeCourse
_COLUMNS = (
    *("cell", "length", "stiffness", "frechet", "barycenter_frechet", "nearest_frechet"),
    *("shared", "agreement"),
)


class Slot(NamedTuple):
    """Which of several averages a network belongs to."""

    group: str | None
    """The name of a group, or of another bin of a split."""
    frame: int | None

    @property
    def key(self) -> str | int | tuple[str, int] | None:
        if self.group is None:
            return self.frame
        return self.group if self.frame is None else (self.group, self.frame)


@dataclass(frozen=True, eq=False, repr=False)
class TypicalNetworks(Result):
    """The typical networks of several averages that share a frame.

    Attributes
    ----------
    parts : mapping
        The `TypicalNetwork` of each: by the name of a split's part, by the frame of a time course,
        or by both as a pair.
    table : DataFrame
        A row for each, with its numbers.
    """

    by: str
    """What the inputs were split by. Empty if they were not."""
    networks: Mapping[Slot, TypicalNetwork]

    @property
    def parts(self) -> Mapping[Any, TypicalNetwork]:
        return immutabledict({slot.key: network for slot, network in self.networks.items()})

    @property
    def groups(self) -> list[str | None]:
        return list(dict.fromkeys(slot.group for slot in self.networks))

    @property
    def frames(self) -> list[int]:
        return sorted({slot.frame for slot in self.networks if slot.frame is not None})

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        rows = []
        for (group, frame), network in self.networks.items():
            row: dict[str, object] = {}
            if group is not None:
                row["group" if self.by == "group" else "bin"] = group
            if frame is not None:
                row["frame"] = frame
            row["n"] = network.average.cell_count
            rows.append(row | {name: getattr(network, name) for name in _COLUMNS})
        return pd.DataFrame(rows)

    @property
    def summary(self) -> str:
        networks = list(self.networks.values())
        counts = [f"{len(self.groups)} parts by {self.by}"] if self.by else []
        if self.frames:
            counts.append(several(len(self.frames), "time point"))
        stiffness = span_of([network.stiffness for network in networks])
        return (
            f"A typical network for each of {' and '.join(counts)}. Each is the network of the "
            f"nearest input, bent towards its average at a stiffness of {stiffness} "
            f"{unit_label(networks[0].unit)}. The table names those inputs."
        )


def finding_typical(
    result: Averages, inputs: Inputs, stiffness: Stiffness, options: Mapping[str, Any]
) -> Steps[TypicalNetwork | TypicalNetworks]:
    averages = averages_in(result)
    if not averages:
        raise InputError(
            "typical_network takes the result of wb.barycenter or wb.time_course, or a split of "
            f"one, and not this {type(result).__name__}. To trace one image, use wb.trace."
        )
    for average in averages.values():
        check_stiffness(stiffness, average)
    dataset = dataset_to_read(list(averages.values()), inputs, options)

    def steps() -> Steps[TypicalNetwork | TypicalNetworks]:
        with Workers() as workers:
            completed = yield from with_networks(list(averages.values()), dataset, workers)
            if isinstance(result, Barycenter):
                return (yield from typical_of(completed[0], stiffness, workers))
            networks = {}
            for done, (slot, average) in enumerate(zip(averages, completed, strict=True)):
                event = Progress("Bending the nearest networks", done, len(averages))
                networks[slot] = yield from shown_as(typical_of(average, stiffness, workers), event)
        series = TypicalNetworks(_split_by(result), immutabledict(networks))
        return replace(series, notes=result.notes)

    return steps()


def averages_in(result: object) -> dict[Slot, Barycenter]:
    """The barycenters that a result shows. Empty if it has none."""
    if isinstance(result, Barycenter):
        return {Slot(None, None): result}
    if isinstance(result, TimeCourse) and not result.groups:
        steps = zip(result.frames, result.results, strict=True)
        return {Slot(None, frame): average for frame, average in steps}
    if not isinstance(result, Split | TimeCourse):
        return {}
    parts = result.parts if isinstance(result, Split) else result.groups
    return {
        Slot(name, slot.frame): average
        for name, part in parts.items()
        for slot, average in averages_in(part).items()
    }


def _split_by(result: Split | TimeCourse) -> str:
    if isinstance(result, Split):
        return result.by
    return "group" if result.groups else ""
