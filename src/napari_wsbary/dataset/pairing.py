"""The one place that decides which labels, signal, guide or value belongs to which cell."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.core.measure import normalised
from napari_wsbary.core.names import differ_in_place, name_keys
from napari_wsbary.core.notes import Note, several, some_of, warning

_SEE_PAIRS = "Check the pairs, in the panel or in the result's .pairs."


class Pairs(NamedTuple):
    partners: list[int]
    """For each cell, the index of what belongs to it."""
    notes: tuple[Note, ...] = ()


def pair(
    cells: Sequence[CellId],
    offered: Sequence[FieldId],
    what: str,
    *,
    shared: bool = False,
    overlap: np.ndarray | None = None,
) -> Pairs:
    """Find each cell's own among the `offered`, or refuse.

    A layer, array or file pairs with itself. Two explicit lists pair in order. Anything else pairs
    by name. If it may be `shared`, a single one serves all.

    `overlap` is for selected layers, whose order is not the user's word. It says which of the
    `offered` lie on each cell's field.
    """
    if not offered:
        raise InputError(f"The list of {what} is empty. Give some, or drop it.")
    in_order = _in_their_scenes(_by_order(cells, len(offered)), cells, offered)
    listed = overlap is None and all(one.given != "folder" for one in offered)
    explicit = listed and all(cell.field.given != "folder" for cell in cells)
    fields = list(dict.fromkeys(_image(cell) for cell in cells))
    given_twice = len({(_image(cell), cell.field.places) for cell in cells}) > len(fields)
    own = _by_identity(fields, offered)
    if own and not (given_twice and explicit and in_order):
        return Pairs([own[_image(cell)] for cell in cells])
    named, doubts = _by_name(fields, offered, what)
    one_for_all = shared and len(offered) == 1
    note = warning(f"{offered[0].name!r} is named after one input, yet serves them all.")
    shared_out = Pairs([0] * len(cells), (note,) * (0 < len(named) < len(fields)))
    if one_for_all and listed:
        return shared_out

    crossed = bool(
        named and in_order and in_order.partners != [named.get(_image(c)) for c in cells]
    )
    if explicit and in_order:
        note = warning(f"The {what} pair in the order given, though their names differ from it.")
        return Pairs(in_order.partners, in_order.notes + (note,) * (crossed and not given_twice))
    if len(named) == len(fields):
        return Pairs([named[_image(cell)] for cell in cells], doubts)
    if overlap is not None and (overlap.sum(1) == 1).all() and (overlap.sum(0) <= 1).all():
        return Pairs(overlap.argmax(1).tolist())
    if one_for_all and overlap is not None and not (named and differ_in_place(fields)):
        return shared_out
    all_files = all(one.path for one in (*fields, *offered))
    if in_order and not (crossed if listed else named or all_files):
        note = warning(f"The names do not say, so the {what} pair by their order. {_SEE_PAIRS}")
        return Pairs(in_order.partners, in_order.notes + (note,) * (len(offered) > 1))
    if explicit:
        raise InputError(
            f"There are {len(offered)} {what} ({some_of([one.name for one in offered])}) for "
            f"{len(cells)} inputs from {several(len(fields), 'image')}. Give one for each."
        )
    lone = next(one for one in fields if one not in named)
    raise InputError(
        f"{lone.name!r}{_folder([lone])} has none of its own among the {what}{_folder(offered)} "
        f"({some_of([one.name for one in offered])}). Name each after its image, as in 'cell_1' "
        "and 'cell_1_masks', or give both as lists in the same order."
    )


def pair_values(
    cells: Sequence[CellId], values: Sequence[Any], what: str
) -> tuple[list[Any], tuple[Note, ...]]:
    """Each cell's value, from a list with one for each cell, or for each layer or file."""
    found = _by_order(cells, len(values))
    if found is None:
        raise InputError(
            f"{what} has {len(values)} values for {len(cells)} inputs. Give one for each, or one "
            "for each layer or file."
        )
    return [values[k] for k in found.partners], found.notes


def in_row_order(values: Any) -> list[Any]:
    """A column of a sorted table still says, by its index, which row each value is for."""
    if hasattr(values, "sort_index") and sorted(values.index) == list(range(len(values))):
        values = values.sort_index()
    return list(values) if np.iterable(values) else [values]


def pair_by_place(centres: ArrayLike, others: ArrayLike) -> np.ndarray:
    """For each centre, one of at least as many `others`, so that they are nearest on the whole."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    return np.asarray(linear_sum_assignment(cdist(centres, others, "sqeuclidean"))[1])


def _image(cell: CellId) -> FieldId:
    """The positions of one image are found together."""
    return cell.field if cell.field.position is None else replace(cell.field, position=None)


def _folder(fields: Sequence[FieldId]) -> str:
    folders = {str(Path(one.path).parent) for one in fields if one.path and one.given != "layer"}
    return f" in {some_of(sorted(folders))}" * bool(folders)


def _by_identity(fields: list[FieldId], offered: Sequence[FieldId]) -> dict[FieldId, int]:
    """Empty unless every field is offered itself, or its file is."""
    for part in "key", "path":
        keys = [[(getattr(one, part), one.scene) for one in side] for side in (fields, offered)]
        found = _matches(fields, offered, *keys)
        if len(found) == len(fields) and all(getattr(one, part) for one in fields):
            return found
    return {}


def _by_name(
    fields: list[FieldId], offered: Sequence[FieldId], what: str
) -> tuple[dict[FieldId, int], tuple[Note, ...]]:
    """The first way to compare names that pairs all fields, or else the one that pairs most."""
    most: dict[FieldId, int] = {}
    for first, second, doubtful in name_keys(fields, offered):
        found = _matches(fields, offered, first, second)
        if len(found) == len(fields):
            example = f"{fields[0].name!r} with {offered[found[fields[0]]].name!r}"
            note = warning(f"The {what} pair by a part of their names, as {example}. {_SEE_PAIRS}")
            folders = {(_folder([one]), _folder([offered[k]])) for one, k in found.items()}
            strayed = len(folders) > len({own for own, _ in folders})
            return found, (note,) * (doubtful or strayed)
        most = max(most, found, key=len)
    return most, ()


def _matches(
    fields: list[FieldId],
    offered: Sequence[FieldId],
    keys: Sequence[Hashable],
    offered_keys: Sequence[Hashable],
) -> dict[FieldId, int]:
    """The fields whose key is that of one offer, and of no other field."""
    holders = defaultdict[Hashable, dict[FieldId, int]](dict)
    for index, (one, key) in enumerate(zip(offered, offered_keys, strict=True)):
        holders[key].setdefault(one, index)
    claims = Counter(keys)
    return {
        one: min(holders[key].values())
        for one, key in zip(fields, keys, strict=True)
        if claims[key] == len(holders[key]) == 1
    }


def _by_order(cells: Sequence[CellId], count: int) -> Pairs | None:
    """By the place of each cell's layer or file in its list; or one a field; or one a cell."""
    one_each = list(range(len(cells)))
    for age, places in enumerate(zip(*(cell.field.places for cell in cells), strict=False)):
        holders = {(index, cell.field.key) for (index, _), cell in zip(places, cells, strict=True)}
        indices = [index for index, _ in places]
        if any(length != count for _, length in places) or len(holders) > len(set(indices)):
            continue
        if age and len(holders) == count and indices != sorted(indices):
            return None  # They were read in one order and averaged in another.
        note = warning(
            f"A list of {count} could be meant for the {count} layers or files, or for the {count} "
            "cells. It was taken for the layers or files."
        )
        return Pairs(indices, (note,) * (count == len(cells) and indices != one_each))
    fields: dict[Hashable, int] = {}
    indices = [fields.setdefault((c.field, c.field.places[-1:]), len(fields)) for c in cells]
    if len(fields) == count and indices == sorted(indices):
        return Pairs(indices)
    return Pairs(one_each) if len(cells) == count else None


def _in_their_scenes(
    pairs: Pairs | None, cells: Sequence[CellId], offered: Sequence[FieldId]
) -> Pairs | None:
    """Order says which file it is. Where both files have scenes, their numbers pair."""
    if pairs is None:
        return None
    places = {(one.key, one.scene): k for k, one in enumerate(offered)}
    partners = []
    for cell, k in zip(cells, pairs.partners, strict=True):
        if None not in (cell.field.scene, offered[k].scene):
            k = places.get((offered[k].key, cell.field.scene), -1)
        partners.append(k)
    return None if -1 in partners else Pairs(partners, pairs.notes)


def input_shares(cells: Sequence[CellId], weights: Any) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Each cell's share of the `weights`, which are equal if None."""
    own, notes = (
        (None, ())
        if weights is None
        else pair_values(cells, np.ravel(weights).tolist(), "input_weights")
    )
    return normalised(own, len(cells), "input_weights", "input"), notes
