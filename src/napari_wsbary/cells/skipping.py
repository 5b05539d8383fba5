"""The cells that were passed over, and the notes that count them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import Note, some_of, warning

# Reasons are values of a released column, and are saved as they stand. None may be reworded.
ON_REQUEST = "left out on request"
NO_OBJECTS = "no objects"


@dataclass(frozen=True)
class Skipped:
    """An input that was passed over. Those with the same reason are counted in one note."""

    cell: CellId
    name: str
    reason: str
    group: str | None = None


def skip_notes(skipped: Sequence[Skipped], exclude: Sequence[str]) -> tuple[Note, ...]:
    """Notes on what was skipped, and on names to `exclude` that fit no input, or several."""
    names_by_reason, cells_by_name = defaultdict(list), defaultdict(set)
    for skip in skipped:
        names_by_reason[skip.reason].append(skip.name)
        cells_by_name[skip.name].add(skip.cell)
        cells_by_name[skip.cell.full_name].add(skip.cell)
    notes = []
    for reason, names in names_by_reason.items():
        text = f"Skipped {len(names)} ({reason}): {some_of(names)}"
        notes.append(Note(text.removesuffix(".") + ".", subject=names))
    for name in exclude:
        count = len(cells_by_name[name])
        if count != 1:
            whose = f"the name of {count} inputs" if count else "no input's name"
            notes.append(warning(f"exclude= has {name!r}, which is {whose}."))
    return tuple(notes)
