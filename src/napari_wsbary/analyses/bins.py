"""Sorting a result's inputs into bins, by a feature, a column of its table or given values."""

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.core.design import refuse_twins
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import unused
from napari_wsbary.dataset.pairing import in_row_order, pair_values

if TYPE_CHECKING:
    import pandas as pd

MAX_BINS, USUAL_BINS = 100, 3
BY_VALUE = "value"
_NAMES = "group", "replicate", "label", "frame"  # Even where they are numbers.


def split_choices(result: Any) -> list[str]:
    features = dict.fromkeys(name for info in result.infos for name in info.features)
    return list(dict.fromkeys([*features, *result.table.select_dtypes(float), "source", "frame"]))


def title_of(by: Any) -> str:
    return by if isinstance(by, str) else BY_VALUE


def sort_into_bins(
    result: Any, by: Any, bins: Any
) -> tuple[dict[str, np.ndarray], tuple[Note, ...]]:
    """Numbers fall into equally full bins, or between given edges. Anything else names its bin."""
    (values, notes), title = _values(result, by), title_of(by)
    has_edges = np.ndim(bins) > 0
    if not has_edges and not (isinstance(bins, int | np.integer) and 1 <= bins <= MAX_BINS):
        raise InputError(
            f"bins={bins!r} is not valid. Use a number from 1 to {MAX_BINS}, or a list of edges."
        )
    are_numbers = values.dtype.kind in "iuf"
    if are_numbers and title not in _NAMES and (has_edges or values.nunique() > bins):
        edges = bins if has_edges else np.quantile(values, np.linspace(0, 1, bins + 1))
        return _between(values, np.unique(edges), title), notes
    too_few = are_numbers and title not in _NAMES
    if has_edges or not (too_few or bins in (USUAL_BINS, values.nunique())):
        raise unused(None, "bins", f"numbers to sort, but each {title} is a bin of its own")
    refuse_twins(map(str, () if are_numbers else values), f"values of the {title}")
    if values.nunique() > MAX_BINS:
        raise InputError(f"The {title} has over {MAX_BINS} values. Split by something coarser.")
    groups = values.groupby(values, sort=are_numbers)
    return {str(name): own.index.to_numpy() for name, own in groups}, notes


def _values(result: Any, by: Any) -> tuple["pd.Series", tuple[Note, ...]]:
    """By the index of the input, for those that have weight."""
    import pandas as pd

    notes = tuple[Note, ...]()
    if not isinstance(by, str):
        given, notes = pair_values(result.cell_ids, in_row_order(by), "by=")
        values = pd.Series(given)
    elif any(by in info.features for info in result.infos):
        values = pd.Series([info.features.get(by) for info in result.infos])
    elif by in result.table:
        values = result.table[by]
    else:
        choices = ", ".join(split_choices(result))
        raise InputError(f"The inputs have no {by!r} to split by. Choose one of {choices}.")
    values = values[result.input_weights > 0]
    if values.isna().any():
        name = result.names[values.isna().idxmax()]
        raise InputError(f"{name!r} has no {title_of(by)}. Give it one, or leave it out.")
    return values, notes


def _between(values: "pd.Series", edges: np.ndarray, title: str) -> dict[str, np.ndarray]:
    low, high = values.min(), values.max()
    if len(edges) < 2 or edges.dtype.kind not in "iuf" or not edges[0] <= low <= high <= edges[-1]:
        raise InputError(f"The {title} runs from {low:.4g} to {high:.4g}. Widen bins=.")
    places = np.searchsorted(edges[1:-1], values)
    texts = _told_apart(edges)
    return {
        f"{texts[k]} to {texts[k + 1]}": values.index[places == k].to_numpy()
        for k in np.unique(places)
    }


def _told_apart(numbers: np.ndarray) -> list[str]:
    """With as few digits as it takes."""
    spellings = ([f"{number:.{digits}g}" for number in numbers] for digits in range(3, 21))
    return next(texts for texts in spellings if len(set(texts)) == len(texts))
