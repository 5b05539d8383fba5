"""Phrases that summaries, notes and methods share."""

import math
from collections.abc import Iterable, Sequence

from napari_wsbary.core.info import Info
from napari_wsbary.core.units import unit_label


def span_of(values: Sequence[float]) -> str:
    """Such as "98 to 104", or one number if all are alike."""
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (min(values), max(values))))


def traced_at(widths: Iterable[float], unit: str | None) -> str:
    """Such as "at a width of 0.4 to 0.5 µm". Empty if all are NaN, as those of masks are."""
    rounded = [float(f"{width:.3g}") for width in widths if not math.isnan(width)]
    return f"at a width of {span_of(rounded)} {unit_label(unit)}" if rounded else ""


def subtracted(asked: float | str | None, levels: Sequence[float], cells: Sequence[Info]) -> str:
    """What the option ``background=asked`` took from cells that had these levels."""
    if asked is None or not any(levels):
        return "no background subtracted"
    if asked != "auto":
        return f"a background of {span_of(levels)} subtracted"
    are_labelled = all(cell.from_pixels and cell.label is not None for cell in cells)
    where = "around each cell" if are_labelled else "in each image"
    return f"a background of {span_of(levels)}, estimated {where}, subtracted"
