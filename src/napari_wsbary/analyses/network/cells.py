"""The networks of an average's inputs, where the average has put them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.measures import read_again
from napari_wsbary.cells.networks import centre_lines
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.grid import apply_affine, bounding_box
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.recall import recalled

_WIDEST_SKELETON = 3.5  # Pixels. The lines of a binary image that are no wider are a network.


class _Cells(NamedTuple):
    """The inputs of several averages, as one list."""

    infos: Sequence[Info]
    names: Sequence[str]
    unit: str | None


def are_networks(infos: Sequence[Info]) -> bool:
    """Whether all were read as filaments, and have their graphs."""
    return all(info.filaments is not None for info in infos)


def may_be_networks(infos: Sequence[Info]) -> bool:
    """Whether all are, or may turn out to be once they are read again, as skeletons do."""
    return all(_may_be_a_network(info) for info in infos)


def _may_be_a_network(info: Info) -> bool:
    return (
        info.filaments is not None
        or _is_a_binary_image(info)
        or info.options.get("mode") == "filaments"
    )


def _is_a_binary_image(info: Info) -> bool:
    """An average of such images has even pixels too, but it was read with no options."""
    return info.from_pixels and info.even_pixels > 0 and bool(info.options)


def dataset_to_read(
    averages: Sequence[Barycenter], inputs: Inputs, options: Mapping[str, Any]
) -> Dataset | None:
    """What to read for the networks of these averages, or None if they have them already."""
    cells = _cells_of(averages)
    for info, name in zip(cells.infos, cells.names, strict=True):
        if not _may_be_a_network(info):
            raise _no_network(name)
    if inputs is None and not options and are_networks(cells.infos):
        return None
    return recalled(cells.infos, cells.names, inputs, options)


def with_networks(
    averages: Sequence[Barycenter], dataset: Dataset | None, workers: Workers
) -> Steps[list[Barycenter]]:
    """The averages, with the network of each input in its record."""
    if dataset is None:
        return list(averages)
    networks = yield from read_again(dataset, _cells_of(averages), workers, _network_of)
    unassigned, completed = iter(networks), []
    for average in averages:
        infos = tuple(replace(info, filaments=next(unassigned)) for info in average.infos)
        completed.append(average if are_networks(average.infos) else replace(average, infos=infos))
    return completed


def aligned_graph(average: Barycenter, index: int) -> Graph:
    filaments = average.infos[index].filaments
    assert filaments is not None
    return filaments.graph.moved(apply_affine(average.transforms[index], filaments.graph.points))


def _cells_of(averages: Sequence[Barycenter]) -> _Cells:
    infos = [info for average in averages for info in average.infos]
    names = [name for average in averages for name in average.names]
    return _Cells(infos, names, averages[0].unit)


def _network_of(_: int, measure: Measure) -> Filaments:
    if measure.info.filaments is not None:
        return measure.info.filaments
    grid = measure.info.grid
    if grid is None or not _is_a_binary_image(measure.info):
        raise _no_network(str(measure.name))
    box = bounding_box(grid.to_indices(measure.points), grid.shape)
    assert box is not None
    grid = grid.cropped(box)
    inside = np.zeros(grid.shape, bool)
    inside[tuple(np.rint(grid.to_indices(measure.points)).astype(int).T)] = True
    filaments = centre_lines(inside, grid)
    widest_section = _WIDEST_SKELETON ** (inside.ndim - 1)
    if inside.sum() > widest_section * filaments.graph.length / grid.pixel_size.min():
        raise _no_network(str(measure.name))
    return filaments


def _no_network(name: str) -> InputError:
    return InputError(
        f"{name!r} was not averaged as a network. Average graphs, paths or skeletons, or set What "
        "to average to Filaments (mode='filaments').",
        option="mode",
    )
