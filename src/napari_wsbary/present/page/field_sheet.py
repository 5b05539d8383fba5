"""A small picture of each field of an atlas with its outlines, for checking a batch by eye."""

import math
from collections import Counter
from pathlib import PurePath

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from napari_wsbary.analyses.atlas.fields import FieldTable
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.checks.numbers import CELLS
from napari_wsbary.cells.checks.picture import decoded
from napari_wsbary.core.notes import several
from napari_wsbary.present.page.figure import blank_figure
from napari_wsbary.present.page.lettering import FONT, LINE, height_of, literal, wrapped
from napari_wsbary.present.strips import spread_over

MOST_FIELDS = 96
DOTS_PER_INCH = 130
_COLUMNS = 8
_SIDE, _GAP, _HEADING = 1.7, 0.1, 0.45  # Inches.
_ROOM_FOR_CAPITALS = 0.85  # File names have many, and they are wide.
_NARROWEST = 5.5
_LONGEST_NAME, _LONGEST_FLAGS = 56, 150
_FLAG_COLOUR = "#c1121f"


def field_sheet(atlas: Atlas) -> Figure:
    """The flagged fields first. Of a large plate, it has only some from all over the others."""
    fields = atlas.field_table
    shown = _rows_shown(fields)
    names, kept = _distinct_names(fields), atlas.kept_in_fields
    flag_texts = fields.flag_texts
    pictures = [decoded(fields.records[row].picture) for row in shown]
    labels = [_label(fields, row, names[row], kept[row]) for row in shown]
    remarks = [wrapped(_cut_short(flag_texts[row], _LONGEST_FLAGS), _SIDE) for row in shown]
    sizes = [
        [_SIDE * length / max(image.shape[:2]) for length in image.shape] for image in pictures
    ]

    columns = min(_COLUMNS, max(math.ceil(math.sqrt(2 * len(shown))), 3), len(shown))
    width = max(columns * (_SIDE + _GAP) + _GAP, _NARROWEST)
    figure = blank_figure(width, 1)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    heading = wrapped(_heading(fields, shown), width - 2 * _GAP)
    axes.text(_GAP, _GAP, heading, fontsize=FONT, va="top")
    top = max(_HEADING, height_of(heading) + 2 * _GAP)
    for start in range(0, len(shown), columns):
        bottoms = []
        for place in range(start, min(start + columns, len(shown))):
            left = _GAP + (place - start) * (_SIDE + _GAP)
            tall, wide, _ = sizes[place]
            axes.imshow(pictures[place], extent=(left, left + wide, top + tall, top), aspect="auto")
            if fields.flags[shown[place]]:
                frame = Rectangle((left, top), wide, tall, fill=False, color=_FLAG_COLOUR, lw=2)
                axes.add_patch(frame)
            bottoms.append(_write(axes, left, top + tall, labels[place], remarks[place]))
        top = max(bottoms) + _GAP
    axes.set(xlim=(0, width), ylim=(top, 0))
    figure.set_figheight(top)
    literal(figure)
    return figure


def _rows_shown(fields: FieldTable) -> list[int]:
    flagged = [row for row in fields.flagged_first if fields.flags[row]][:MOST_FIELDS]
    others = [row for row in range(len(fields)) if not fields.flags[row]]
    room = MOST_FIELDS - len(flagged)
    if not others or not room:
        return flagged
    return flagged + [others[index] for index in spread_over(len(others), room)]


def _distinct_names(fields: FieldTable) -> list[str]:
    """A name that several files have comes after its folder's."""
    counts = Counter(fields.rows.names)
    names = []
    for cell in fields.rows.cell_ids:
        folder = PurePath(cell.field.path or "").parent.name
        names.append(f"{folder}/{cell.name}" if folder and counts[cell.name] > 1 else cell.name)
    return names


def _label(fields: FieldTable, row: int, name: str, kept: int) -> str:
    """Long names tend to differ in their ends."""
    if len(name) > _LONGEST_NAME:
        name = f"…{name[-_LONGEST_NAME:]}"
    counts = f"{several(int(fields.records[row].numbers[CELLS]), 'cell')}, {kept:,} kept"
    group = fields.rows.design.groups[row]
    if group is not None:
        counts = f"{_cut_short(group, _LONGEST_NAME)}: {counts}"
    return wrapped(f"{name}\n{counts}", _SIDE * _ROOM_FOR_CAPITALS)


def _cut_short(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[:letters]}…"


def _write(axes: Axes, left: float, top: float, label: str, remark: str) -> float:
    """The texts under a picture. It gives the place where they end."""
    top += LINE / 2
    axes.text(left, top, label, fontsize=FONT, va="top")
    top += height_of(label) + LINE / 5
    axes.text(left, top, remark, fontsize=FONT, va="top", color=_FLAG_COLOUR)
    return top + height_of(remark)


def _heading(fields: FieldTable, shown: list[int]) -> str:
    flagged = sum(map(bool, fields.flags))
    text = f"{several(len(fields), 'field')}, none with a flag."
    if flagged:
        text = f"{several(len(fields), 'field')}, {flagged:,} with a flag. Those come first."
    if len(shown) < len(fields):
        text += f" {len(shown)} are shown, and the table of the fields has them all."
    return f"{text} Cells are outlined in yellow, and nuclei in white."
