"""The columns of the cells' table, in a reader's words."""

from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.texture import COLOCALISATION, GRANULARITY
from napari_wsbary.rendering.palette import Palette

ABOUT_TEXTURE = {
    GRANULARITY: "Granularity is the contrast of a stain's fine grains, and 0 if it is even.",
    COLOCALISATION: "Colocalisation is the correlation of two stains' fine detail, from −1 to 1.",
}
DEFINITIONS = {
    **ABOUT_TEXTURE,
    "nucleus/cytoplasm": "Each cell's mean signal in the nucleus over that in all the rest of it.",
    "nucleus/ring": "Each cell's mean signal in the nucleus over that in a ring round it.",
    "membrane enrichment": "Each cell's mean signal in its rim over that in the cytoplasm.",
    "polarity": "Polarity is the shift of the signal's centre from the cell's, in cell radii.",
    "order": "The order of filaments is 0 if they lie at all angles, and 1 if they are parallel.",
    "length/area": "The length of the filaments in each cell, over its size.",
}
"""What a caption says of a column, by its title."""
_WORDS = {"size": "radius", "total_intensity": "total intensity", "orientation": "long axis"}
_WORDS_IN_3D = {"area": "volume", "length/area": "length/volume"}


def measure_name(table: CellTable, column: Column, ndim: int, palette: Palette) -> str:
    """What a plot of a column is called, with its channel as the user has renamed it."""
    words = _WORDS | _WORDS_IN_3D if ndim == 3 else _WORDS
    title = column._replace(quantity=words.get(column.quantity, column.quantity)).title
    if column.channel is None:
        return title
    channel = palette.channel(column.channel)
    if column.partner is not None:
        return f"{channel} with {palette.channel(column.partner)} {title}"
    if table.find(f"{channel} {title}"):  # The cell's own shape has a column of that name.
        channel += " (channel)"
    return f"{channel} {title}"


def with_unit(name: str, column: Column, length_unit: str | None, ndim: int) -> str:
    """The label of an axis that shows a column under this `name`."""
    unit = column.unit(length_unit, ndim)
    return f"{name} ({unit})" if unit else name


def what_is_lacking(column: Column) -> str:
    """What a cell has that has no value in this column."""
    if column.quantity == SPOKE_TILT:
        return "no spokes"
    if column.kind == "angle":
        return "no direction"
    if column.channel == FILAMENTS:
        return "too few filaments"
    if column.channel is None:
        return "too few pixels to measure"
    return "too little signal to measure"


def neutral_value(column: Column) -> float | None:
    """The value at which two compartments do not differ, or two stains are unrelated."""
    if column.quantity == COLOCALISATION:
        return 0.0
    return 1.0 if column.quantity in ("nucleus/cytoplasm", "enrichment") else None
