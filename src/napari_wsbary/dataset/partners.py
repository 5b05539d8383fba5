"""Giving each row its labels, nuclei, mask, landmarks, filaments and spots."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.dataset import Dataset, PartnerRole, Row
from napari_wsbary.dataset.file_sets import FileSet
from napari_wsbary.dataset.items import Inputs, Item, listed
from napari_wsbary.dataset.layers import layer_overlap
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.pairing import pair, pair_values
from napari_wsbary.dataset.sequences import Expectation
from napari_wsbary.dataset.signals import named_signals
from napari_wsbary.formats.networks import is_network
from napari_wsbary.formats.sources import Role

_REGION_ROLES: dict[str, Role] = {
    "labels": "cells",
    "cells": "cells",
    "nuclei": "nuclei",
    "mask": "mask",
}
_EVERY_FILE = Lookup(pattern=None)


def with_partners(dataset: Dataset, option: str, inputs: Inputs) -> Dataset:
    """Each row with its own among the `inputs`, which were given as this `option`.

    The option is "labels" or "cells", "nuclei", "mask", "landmarks", "filaments" or "spots".
    """
    if inputs is None:
        return dataset
    if option == "spots":
        return _with_spots(dataset, inputs)
    role: PartnerRole
    partners: Sequence[Item | None]
    if option == "landmarks":
        role = "landmarks"
        partners, notes = _landmarks(dataset, inputs)
    elif option == "filaments":
        role = "filaments"
        partners, notes = _filaments(dataset, inputs)
    else:
        role = _REGION_ROLES[option]
        partners, notes = _regions(dataset, option, inputs)
    rows = []
    for row, partner in zip(dataset.rows, partners, strict=True):
        if role in row.partners:
            raise _given_twice(option)
        rows.append(row if partner is None else row.with_partner(role, partner).with_notes(notes))
    return Dataset(rows)


def listed_beside(
    dataset: Dataset, inputs: Inputs, name: str, role: Role | None = None
) -> list[Item]:
    """What is offered for the rows, with its files joined as theirs are."""
    fields = [row.main.id for row in dataset.rows]
    lookup = Lookup.beside(fields, dataset.rows[0].settings.name_pattern, role)
    return listed(inputs, name, lookup)


def partners_among(
    dataset: Dataset,
    offered: Sequence[Item],
    what: str,
    shared: bool = False,
    by_overlap: bool = False,
) -> tuple[list[Item], tuple[Note, ...]]:
    """Each row's own among the `offered`. If they may be `shared`, a single one serves all.

    The order of selected layers is not the user's word. With `by_overlap`, those that no name pairs
    do so by where they lie in the viewer.
    """
    # Where their folder holds the rows' images too, these do not pair with themselves.
    main_keys = {row.main.id.key for row in dataset.rows}
    others = [item for item in offered if item.id.given != "folder" or item.id.key not in main_keys]
    candidates = others or offered
    overlap = None
    if by_overlap:
        layers = [row.main.content for row in dataset.rows]
        overlap = layer_overlap(layers, [item.content for item in candidates])
    ids = [item.id for item in candidates]
    if len(dataset.rows) == len(candidates) == 1 and len(_times_of(candidates[0])) > 1:
        ids = [replace(ids[0], given="path")]  # The user has named the folder of this one movie.
    chosen, notes = pair(dataset.whole_fields, ids, what, shared=shared, overlap=overlap)
    partners = [candidates[index] for index in chosen]
    for row, partner in zip(dataset.rows, partners, strict=True):
        notes += _doubts_about_times(row.main, partner)
    return partners, notes


def _times_of(item: Item) -> list[int]:
    """The numbers of its frames, if it has a file for each."""
    return item.content.times if isinstance(item.content, FileSet) else []


def _doubts_about_times(main: Item, partner: Item) -> tuple[Note, ...]:
    """Frames pair in order, which goes wrong if two movies lack the files of different ones."""
    times, partner_times = _times_of(main), _times_of(partner)
    if times and len(times) != len(partner_times):  # That is refused once they are opened.
        return ()
    if not partner_times or _can_be_the_same_frames(times, partner_times):
        return ()
    text = (
        f"The files of {main.id.name!r} and {partner.id.name!r} are numbered as different time "
        "points, yet pair in order. Check that none is missing."
    )
    return (warning(text),)


def _can_be_the_same_frames(times: list[int], partner_times: list[int]) -> bool:
    """A movie in one file has no `times`. Programs count from 0 or from 1."""
    if not times:
        return _are_even(partner_times)
    offsets = {time - other for time, other in zip(times, partner_times, strict=True)}
    if offsets in ({-1}, {0}, {1}):
        return True
    counts_the_frames = partner_times[0] <= 1 and _are_even(partner_times)
    return counts_the_frames and _are_even(times)


def _are_even(numbers: list[int]) -> bool:
    return len({later - earlier for earlier, later in pairwise(numbers)}) < 2


def _regions(
    dataset: Dataset, option: str, inputs: Inputs
) -> tuple[Sequence[Item | None], tuple[Note, ...]]:
    role = _REGION_ROLES[option]
    if isinstance(inputs, list | tuple) and any(member is None for member in inputs):
        # A list with gaps can only be meant in order.
        in_order: list[Item | None] = []
        for member in inputs:
            items = [] if member is None else listed_beside(dataset, member, option, role)
            if len(items) > 1:
                raise InputError(
                    f"{option}= has None in its list, so it pairs in order, but one entry holds "
                    f"{len(items)} images ({some_of([item.id.name for item in items])}). Give one "
                    "layer or file for each input."
                )
            in_order.append(items[0] if items else None)
        return pair_values(dataset.whole_fields, in_order, f"{option}=")[0], ()
    offered = listed_beside(dataset, inputs, option, role)
    what = "masks" if role == "mask" else option
    frames = _frame_count(dataset.rows[0]) if len(offered) > len(dataset.rows) else 1
    if frames == 1:
        return partners_among(dataset, offered, what, shared=True)
    # A movie's labels may be a file for each frame, or one for all frames among those of others.
    fields = [row.main.id for row in dataset.rows]
    lookup = Lookup.beside(fields, dataset.rows[0].settings.name_pattern, role)
    movies = listed(inputs, option, replace(lookup, numbered=Expectation(are_frames=True)))
    fit_the_movies = len(movies) == len(fields) and len(_times_of(movies[0])) == frames
    if not fit_the_movies:
        with suppress(InputError):
            return partners_among(dataset, offered, what, shared=True)
    return partners_among(dataset, movies, what, shared=True)


def _frame_count(row: Row) -> int:
    if row.main.is_measure:
        return 1
    try:
        _, source = row.main.scenes(is_image=True)[0]
        axes = source.axes if row.settings.axes is None else resolve_axes(source, row.settings)[0]
    except InputError:  # That is said by the run that reads it.
        return 1
    return (source.lengths[axes.index("T")] or 1) if "T" in axes else 1


def _landmarks(dataset: Dataset, inputs: Inputs) -> tuple[list[Item], tuple[Note, ...]]:
    kinds = named_signals(inputs, "landmarks", _EVERY_FILE)
    if len(kinds) > 1:
        raise InputError("A cell is turned by one landmark. Give toward= one kind of points.")
    return partners_among(dataset, next(iter(kinds.values())), "landmarks")


def _filaments(dataset: Dataset, inputs: Inputs) -> tuple[list[Item], tuple[Note, ...]]:
    graphs = [_known_by_its_image(graph) for graph in listed(inputs, "filaments")]
    if len(graphs) == len(dataset.rows) == 1:
        return graphs, ()
    return partners_among(dataset, graphs, "filaments")


def _known_by_its_image(graph: Item) -> Item:
    """A network knows where it was traced, and so pairs with that image in any order."""
    if is_network(graph.content) and graph.content.info.from_pixels:
        image = graph.content.info.cell.field
        return replace(graph, id=replace(graph.id, key=image.key, path=image.path))
    # CytoSeg gives every graph one name, in a folder that is named after the image.
    if not isinstance(graph.content, Path) or graph.content.stem != "originalGraphs":
        return graph
    folder = graph.content.parent
    return replace(graph, id=replace(graph.id, name=folder.name, path=f"{folder}.gpickle"))


def _with_spots(dataset: Dataset, inputs: Inputs) -> Dataset:
    if any(row.spots for row in dataset.rows):
        raise _given_twice("spots")
    for name, offered in named_signals(inputs, "spots", _EVERY_FILE).items():
        partners, notes = partners_among(dataset, offered, "spots")
        rows = [
            replace(row, spots={**row.spots, name or "spots": partner}).with_notes(notes)
            for row, partner in zip(dataset.rows, partners, strict=True)
        ]
        dataset = Dataset(rows)
    return dataset


def _given_twice(option: str) -> InputError:
    return InputError(
        f"The table has {option}, and others are given beside it. Give them in one place."
    )
