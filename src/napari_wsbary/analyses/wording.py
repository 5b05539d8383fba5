"""Phrases that summaries, notes and methods share."""

from collections.abc import Sequence

from napari_wsbary.core.info import Info


def span_of(values: Sequence[float]) -> str:
    """Such as "98 to 104", or one number if all are alike."""
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (min(values), max(values))))


def subtracted(asked: float | str | None, levels: Sequence[float], cells: Sequence[Info]) -> str:
    """What the option ``background=asked`` took from cells that had these levels."""
    if asked is None or not any(levels):
        return "no background subtracted"
    if asked != "auto":
        return f"a background of {span_of(levels)} subtracted"
    are_labelled = all(cell.from_pixels and cell.label is not None for cell in cells)
    where = "around each cell" if are_labelled else "in each image"
    return f"a background of {span_of(levels)}, estimated {where}, subtracted"
