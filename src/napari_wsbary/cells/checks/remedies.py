"""What to do about a flag. Only options are named that go with the way the cells were got."""

from typing import NamedTuple

from napari_wsbary.cells.checks.numbers import Numbers, inner
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.dataset.dataset import Row

TAKES_DIAMETER = inner("remedy: a diameter")
TAKES_CELL_STAIN = inner("remedy: a cell stain")
TAKES_NUCLEAR_STAIN = inner("remedy: a nuclear stain")
TAKES_OUTLINE = inner("remedy: a kind of outline")
TAKES_RING = inner("remedy: a ring")
TAKES_SEGMENTER = inner("remedy: a segmenter")


class Remedy(NamedTuple):
    needs: Column
    """The number that is 1 in the fields to which it applies."""
    words: str


class Fault(NamedTuple):
    """A flag whose advice depends on how the cells were got."""

    kind: str
    title: str
    harm: str
    remedies: tuple[Remedy, ...]

    def flag_for(self, record: FieldRecord) -> Flag:
        steps = [remedy.words for remedy in self.remedies if record.number(remedy.needs) == 1]
        remedy = f"Try {', or '.join(steps)}, or correct the labels."
        if not steps:
            remedy = "Correct the labels, or leave the field out (exclude=)."
        return Flag(self.kind, None, self.title, f"{self.harm} {remedy}")


FILLING_STAIN = Remedy(TAKES_CELL_STAIN, "a stain that fills the cells (cell_channel=)")
OTHER_STAIN = Remedy(TAKES_CELL_STAIN, "another cell stain (cell_channel=)")
NUCLEAR_STAIN = Remedy(TAKES_NUCLEAR_STAIN, "a nuclear stain (nucleus_channel=)")
OTHER_DIAMETER = Remedy(TAKES_DIAMETER, "another diameter (diameter=)")
OTHER_OUTLINE = Remedy(TAKES_OUTLINE, "another kind of outline (outline=)")
RING = Remedy(TAKES_RING, "a ring round the nucleus (outline='ring')")
SEGMENTER = Remedy(TAKES_SEGMENTER, "a segmenter such as Cellpose (segmenter=)")


def remedy_numbers(finding: FindSettings, row: Row) -> Numbers:
    are_cells_found = not row.was_given("cells")
    is_built_in = are_cells_found and finding.segmenter is None
    reads_stains = are_cells_found and not callable(finding.segmenter)
    is_ring, has_nuclei = finding.outline == "ring", finding.has_nuclei(row)
    return {
        TAKES_DIAMETER: float(reads_stains or finding.finds_nuclei(row)),
        TAKES_CELL_STAIN: float(reads_stains and not is_ring),
        TAKES_NUCLEAR_STAIN: float(reads_stains and not has_nuclei),
        TAKES_OUTLINE: float(is_built_in),
        TAKES_RING: float(is_built_in and has_nuclei and not is_ring),
        TAKES_SEGMENTER: float(is_built_in),
    }
