"""The flags of a field's outlines, from its numbers."""

from collections.abc import Iterator

from napari_wsbary.cells.checks import remedies
from napari_wsbary.cells.checks.numbers import CELLS, COVERED
from napari_wsbary.cells.checks.outlines import (
    BARE,
    BODIES,
    BY_MEMBRANE,
    BY_NECKS,
    CONTRAST,
    DARK_SPREAD,
    EDGES_INSIDE,
    FEWEST_BODIES,
    FULLNESS,
    GIANTS,
    HOLLOW,
    IS_SINGLE,
    LARGEST,
    LUMPY,
    MISSED,
    MISSED_NUCLEI,
    ON_BORDER,
    OVER_NUCLEUS,
    OVERLOOKED,
    PARTS,
    PRESSED,
    RIDGE,
    SECOND_NUCLEUS,
    SPECKS,
    STEP,
    TOUCHING,
    UNLIT,
    WIDTH,
)
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.remedies import TAKES_DIAMETER, TAKES_OUTLINE, Fault, Remedy
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST

_FEWEST_OVERLOOKED = 3
_OVAL = 0.92  # The least fullness of round and oval objects.


def outline_flags(record: FieldRecord) -> list[Flag]:
    return [fault.flag_for(record) for fault in _faults(record)]


def _faults(record: FieldRecord) -> Iterator[Fault]:
    number = record.number
    if not number(CELLS):
        return
    if number(CONTRAST) < LEAST_CONTRAST:
        yield _UNSTAINED
    elif number(OVER_NUCLEUS) < 1.25:
        yield _TIGHT
    elif number(BARE) > 1 / 3:
        yield _BARE
    if _is_flooded(record):
        yield _FLOODED
    most_missed = 0.6 if number(IS_SINGLE) == 1 else 0.3  # A single cell may have neighbours.
    if number(MISSED) > most_missed or number(MISSED_NUCLEI) > 0.6:
        yield _MISSED
    elif number(OVERLOOKED) >= max(_FEWEST_OVERLOOKED, 0.15 * number(BODIES)):
        yield _OVERLOOKED
    if _is_merged(record):
        yield _MERGED
    elif _is_chopped(record):
        yield _CHOPPED
    elif _is_crowded(record):
        yield _CROWDED
    if number(ON_BORDER) > 0.25 or number(SECOND_NUCLEUS) > 0.4:
        yield _SEVERAL
    if number(WIDTH) < 0.45 or (number(WIDTH) > 2.5 and number(FULLNESS) < _OVAL):
        yield _SIZE
    if _is_off_edges(record):
        yield _EDGES


def _is_off_edges(record: FieldRecord) -> bool:
    """An outline should lie on a ridge, or else where the stain falls off."""
    number = record.number
    if number(BY_MEMBRANE) == 1:
        # Any stain has faint ridges. Those of membranes are bright, or hold most of its edges.
        is_faint = number(HOLLOW) < (1.4 if number(EDGES_INSIDE) > 0.3 else 1.2)
        return number(RIDGE) < 0.1 or is_faint
    if number(RIDGE) > 0.1 or number(STEP) > 0.12:
        return False
    return number(STEP) <= 0.12 or number(HOLLOW) > 1.5


def _is_flooded(record: FieldRecord) -> bool:
    number = record.number
    # A stain of membranes or fibres leaves cells dark inside, but it marks their outlines.
    if number(BY_MEMBRANE) == 1 or number(RIDGE) > 0.2 or number(STEP) > 0.4:
        return False
    covers_background = number(COVERED) > 0.9 and number(DARK_SPREAD) < 0.08
    return number(UNLIT) > (0.2 if covers_background else 0.5)


def _is_merged(record: FieldRecord) -> bool:
    number = record.number
    is_lumpy = number(FULLNESS) < _OVAL
    if is_lumpy and number(GIANTS) > 0.4:
        return True
    if number(OVER_NUCLEUS) > 0:  # Each cell has a nucleus of its own.
        return False
    if number(BY_MEMBRANE) == 1 and number(EDGES_INSIDE) > 0.3:
        return True
    has_large_ones = number(GIANTS) > 0.25 or number(LARGEST) > 0.2
    return number(LARGEST) > 0.3 or (is_lumpy and has_large_ones and number(EDGES_INSIDE) > 0.4)


def _is_crowded(record: FieldRecord) -> bool:
    """A neck shows where two round cells meet. Between cells of other shapes it is a guess."""
    number = record.number
    if number(BY_NECKS) != 1 or number(BODIES) < FEWEST_BODIES:
        return False
    return number(FULLNESS) < _OVAL and number(TOUCHING) > 2 / 3


def _is_chopped(record: FieldRecord) -> bool:
    number = record.number
    if not number(BODIES) >= FEWEST_BODIES:
        return False
    if number(SPECKS) > 0.3 or number(PARTS) > 0.35:
        return True
    is_diameter_small = number(WIDTH) > 1.6
    if number(LUMPY) >= 0:  # They are nuclei, which seldom lie flat against each other.
        return number(PRESSED) > (0.25 if is_diameter_small else 0.5)
    if number(BY_MEMBRANE) == 1:
        return False
    if is_diameter_small:
        return number(PRESSED) > 0.4
    # Cells do, but seldom as ragged bits in a field that is mostly empty.
    are_bits = number(FULLNESS) < 0.93 and number(COVERED) < 0.25
    return are_bits and number(PRESSED) > 0.55


_ONE_CELL = Remedy(TAKES_OUTLINE, "one cell in each image (outline='single')")
_UNSTAINED = Fault(
    "unstained",
    "cells are unstained",
    "No stain shows their edges, so their outlines are guesses.",
    (remedies.OTHER_STAIN, remedies.RING),
)
_TIGHT = Fault(
    "tight",
    "cells hardly exceed their nuclei",
    "Little cytoplasm is measured.",
    (remedies.FILLING_STAIN, remedies.RING),
)
_BARE = Fault(
    "bare",
    "many cells have no stain round their nuclei",
    "Only a thin rim of each is measured, so they pass for small cells.",
    (remedies.FILLING_STAIN, remedies.RING),
)
_FLOODED = Fault(
    "flooded",
    "cells flood the background",
    "Their areas are too large and their means too low.",
    (remedies.FILLING_STAIN, remedies.RING),
)
_MISSED = Fault(
    "missed",
    "much stain lies outside the outlines",
    "Cells were missed or cut short, so those that count may not be typical.",
    (remedies.OTHER_DIAMETER, remedies.OTHER_STAIN),
)
_OVERLOOKED = Fault(
    "overlooked",
    "dim nuclei lie outside the outlines",
    "The cells that count may not be typical.",
    (remedies.SEGMENTER,),
)
_MERGED = Fault(
    "merged",
    "cells look merged",
    "Clumps count as single cells.",
    (
        Remedy(TAKES_DIAMETER, "a smaller diameter (diameter=)"),
        remedies.NUCLEAR_STAIN,
        Remedy(TAKES_OUTLINE, "outlines by membranes (outline='membrane')"),
        _ONE_CELL,
    ),
)
_CHOPPED = Fault(
    "chopped",
    "cells look chopped up",
    "Pieces and specks count as cells, so there are too many and they are too small.",
    (
        Remedy(TAKES_DIAMETER, "a larger diameter (diameter=)"),
        _ONE_CELL,
    ),
)
_CROWDED = Fault(
    "crowded",
    "cells touch, and no nuclei tell them apart",
    "Their borders are guesses, so counts, sizes and shapes are often wrong.",
    (remedies.NUCLEAR_STAIN, remedies.SEGMENTER, _ONE_CELL),
)
_SEVERAL = Fault(
    "several",
    "the image may not hold just one cell",
    "There is a second nucleus, or the outline runs far along the border.",
    (remedies.OTHER_OUTLINE,),
)
_SIZE = Fault(
    "size",
    "objects are far from the diameter",
    "Cells may be missed, merged or split.",
    (Remedy(TAKES_DIAMETER, "the width in pixels of a typical nucleus or else cell (diameter=)"),),
)
_EDGES = Fault(
    "edges",
    "outlines do not follow the stain",
    "Shapes and areas are probably wrong.",
    (remedies.OTHER_OUTLINE, remedies.OTHER_STAIN),
)
