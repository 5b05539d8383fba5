"""The kind of outline and the stain's rule, from what the surveyed fields show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding.candidates import Candidate
from napari_wsbary.cells.finding.sizes import BORDER_OF_A_SHEET
from napari_wsbary.cells.finding.traits import Alone

_MONOLAYER = 0.55  # The share of a field that its stain covers.
_MOVES = 1.5  # As `Candidate.shift` has it.
_ROUND = 0.3  # As `Alone.roundness` has it.
_FAINTLY_WALLED, _WALLED, _CLEARLY_WALLED = 0.23, 0.33, 0.5  # Scores of `walled_fit`.
_MANY_ROOMS = 40
_BODIES_APART, _ONE_SHEET = 0.4, 0.1  # The stain's bodies for each room between its lines.
_NARROWEST_CELL = 10  # In pixels. A cloud of narrower round things is one cell's organelles.
_MOST_FIELDS = 0.75
_CELLS_ACROSS_A_SHEET = 4


class Choice(NamedTuple):
    outline: str
    reason: str = ""
    """Why, in words that follow "as". It is empty if the user has chosen."""
    stain_rule: str = "auto"
    diameter: float = 0.0
    """Only where there are no nuclei."""


def choice_with_nuclei(
    stain: Candidate, outline: str, is_single: bool, is_asked_for: bool
) -> Choice:
    """`is_single` says that the fields are of one nucleus each."""
    name, rule = repr(stain.name), "filled" if stain.fills_some else "network"
    if outline != "auto":
        return Choice(outline, stain_rule=rule)
    if stain.has_walls and not is_single:
        return Choice("membrane", f"{name} is brightest along lines that enclose the nuclei")
    if not stain.fills:
        if is_asked_for and stain.fills_some:
            return Choice("stain", f"{name} fills some of the cells", rule)
        return Choice("ring", f"no channel fills the cells: the best, {name}, {stain.fault}")
    if is_single:
        return Choice("single", "each image is of one nucleus", rule)
    is_monolayer = max(field.covered for field in stain.fields) > _MONOLAYER
    if is_monolayer and stain.shift > _MOVES:
        return Choice(
            "ring",
            f"the cells form a monolayer, and their stain {name} moves between the nucleus and the "
            "cytoplasm, which would move its outlines",
        )
    return Choice("stain", f"{name} fills the cells", rule)


def choice_without_nuclei(
    fields: Sequence[Alone], outline: str, rule: str, may_be_single: bool
) -> Choice:
    """`outline` and `rule` are the user's, and may be "auto"."""
    is_cloud = bool(np.mean([field.cloud.is_one_cell for field in fields]) >= _MOST_FIELDS)
    is_round = bool(np.median([field.roundness for field in fields]) > _ROUND)
    if is_cloud and _typical([field.round.diameter for field in fields]) < _NARROWEST_CELL:
        is_round = False
    has_walls = not is_round and _are_walled(fields, is_cloud)
    if outline == "membrane" or (outline == rule == "auto" and has_walls):
        reason = "the stain lies in lines that enclose the cells" if outline == "auto" else ""
        diameter = _typical([field.walled.diameter for field in fields])
        return Choice("membrane", reason, diameter=diameter)
    if rule == "auto" and is_round:
        rule = "round"
    elif rule == "auto":
        rule = "network" if is_cloud else "filled"
    if rule == "network":
        diameter = _typical([field.cloud.width for field in fields])
        is_single = is_cloud
    else:
        fits = [field.round if rule == "round" else field.bodies for field in fields]
        diameter = _typical([fit.diameter for fit in fits])
        is_single = all(fit.is_one for fit in fits)
    if rule == "filled":  # One body with many round things in it is a clump of cells.
        is_single &= not any(field.is_lumpy for field in fields)
    if rule == "filled" and outline != "single":
        diameter = _typical([_diameter_of_filled_cells(field) for field in fields])
    if outline != "auto":
        return Choice(outline, "", rule, diameter)
    if is_single and may_be_single:
        return Choice("single", "each image is of one cell", rule, diameter)
    return Choice("stain", "there are no nuclei, and the stain lies in the cells", rule, diameter)


def _diameter_of_filled_cells(field: Alone) -> float:
    """A monolayer is one body with no necks, so the lumps that are its brighter cells tell it."""
    lump = field.round.diameter
    has_cells_as_lumps = field.is_lumpy and lump >= _NARROWEST_CELL
    is_wide = field.bodies.diameter > _CELLS_ACROSS_A_SHEET * lump
    if has_cells_as_lumps and is_wide and field.border > BORDER_OF_A_SHEET:
        return lump
    return field.bodies.diameter


def _are_walled(fields: Sequence[Alone], is_cloud: bool) -> bool:
    score = float(np.median([field.walled.score for field in fields]))
    rooms = float(np.median([field.walled.objects for field in fields]))
    bodies = float(np.median([field.bodies.objects for field in fields]))
    if bodies >= _BODIES_APART * rooms:  # The edge of any filled cell looks like a line.
        return False
    if is_cloud:  # A few rooms between lines may be the meshes of one cell's network.
        return score > (_WALLED if rooms >= _MANY_ROOMS else _CLEARLY_WALLED)
    # Faint walls are better than none, where the stain as a whole is one sheet.
    is_sheet = rooms >= _MANY_ROOMS and bodies <= _ONE_SHEET * rooms
    return score > (_FAINTLY_WALLED if is_sheet else _WALLED)


def _typical(diameters: Sequence[float]) -> float:
    """Fields with no cells have 0, and no say."""
    return float(np.median([diameter for diameter in diameters if diameter] or [0]))
