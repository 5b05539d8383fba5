"""What the panel's inputs ask of the library, whether they are layers or files."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.analyses.find_cells import FoundCells
from napari_wsbary.core.identity import CellId
from napari_wsbary.plugin.averaging import Call


class Request(NamedTuple):
    inputs: Any
    options: dict[str, Any]
    left_out: dict[str, CellId]
    """The unticked cells among the inputs, by what ``exclude=`` calls them."""
    labelled: str = ""
    """For the methods: how the labels were made."""

    def call(self, more: Mapping[str, Any]) -> Call:
        exclude = {"exclude": list(self.left_out)} if self.left_out else {}
        return Call(self.inputs, self.options | dict(more) | exclude)


class CellSearch(NamedTuple):
    """A press of Find cells."""

    images: Any
    options: dict[str, Any]
    keys: set[str]
    """Of the fields that get new labels."""
    diameter: float | None
    """That of the other fields' labels."""
    keep: Callable[[np.ndarray], Any]
    take: Callable[[Sequence[FoundCells]], None]
