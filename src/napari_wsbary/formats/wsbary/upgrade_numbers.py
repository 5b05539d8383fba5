"""The types of the cells' numbers, of which versions 1 to 3 kept only names and words."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.formats.wsbary.upgrade_parts import OldTable

# Each is a compartment, a quantity, its kind, its dimension and its period.
_Type = tuple[str | None, str, str, str, int]

_OF_THE_CELL: list[_Type] = [
    (None, "area", "size", "volume", 0),
    (None, "length", "size", "length", 0),
    (None, "width", "size", "length", 0),
    (None, "height", "size", "length", 0),
    (None, "perimeter", "size", "length", 0),
    (None, "elongation", "ratio", "none", 0),
    (None, "solidity", "ratio", "none", 0),
    (None, "circularity", "ratio", "none", 0),
    (None, "orientation", "angle", "degrees", 180),
    (None, "turn", "record", "degrees", 0),
    ("nucleus", "area", "size", "volume", 0),
    ("nucleus", "offset", "offset", "length", 0),
    ("nucleus", "direction", "angle", "degrees", 360),
]
_ENRICHMENTS: list[_Type] = [
    (None, "nucleus/cytoplasm", "ratio", "none", 0),
    ("membrane", "enrichment", "ratio", "none", 0),
    ("perinuclear", "enrichment", "ratio", "none", 0),
]
_DIRECTIONS: list[_Type] = [
    (None, "polarity", "ratio", "none", 0),
    (None, "direction", "angle", "degrees", 360),
    (None, "direction from nucleus", "angle", "degrees", 360),
]
_OF_A_STAIN: list[_Type] = [
    (None, "mean", "amount", "intensity", 0),
    (None, "background", "record", "intensity", 0),
    *_ENRICHMENTS,
    *_DIRECTIONS,
]
_OF_SPOTS: list[_Type] = [
    (None, "mean", "amount", "1/volume", 0),
    (None, "count", "count", "none", 0),
    *_ENRICHMENTS,
    *_DIRECTIONS,
]
_OF_FILAMENTS: list[_Type] = [
    (None, "length/area", "amount", "length/volume", 0),
    (None, "order", "ratio", "none", 0),
    (None, "angle", "angle", "degrees", 180),
    (None, "tilt", "angle", "degrees", 180),
    *_ENRICHMENTS,
]


def numbers(
    old: OldTable, channels: Sequence[str], spot_channels: int, has_filaments: bool
) -> list[Record]:
    """The columns of an old atlas's numbers, each with its type."""
    stain_count = len(channels) - spot_channels - (1 if has_filaments else 0)
    types_of_channels = [_OF_A_STAIN] * stain_count + [_OF_SPOTS] * spot_channels
    if has_filaments:
        types_of_channels.append(_OF_FILAMENTS)

    # The names are made as version 3 made them, where a channel called "nucleus" took the name
    # "nucleus direction" for its own direction.
    by_name = {}
    owners = zip([None, *channels], [_OF_THE_CELL, *types_of_channels], strict=True)
    for channel, types in owners:
        for compartment, quantity, kind, dimension, period in types:
            name = " ".join(word for word in (channel, compartment, quantity) if word is not None)
            by_name[name] = {
                "quantity": quantity,
                "kind": kind,
                "dimension": dimension,
                "channel": channel,
                "compartment": compartment,
                "period": period,
            }
    return [by_name[name] | {"values": np.array(values, float)} for name, _, values in old]


def dimension_of_signal(value_unit: str) -> str:
    """What a carried signal is measured in, from the words that its file has for that."""
    if value_unit.startswith("spots per "):
        return "1/volume"
    return "intensity" if value_unit == "intensity" else "none"
