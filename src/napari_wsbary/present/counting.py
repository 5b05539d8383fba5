"""Words for the cells that a plot, a map or a p-value could not use."""

import numpy as np

from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.core.notes import several
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.wording import listed


def not_counted(is_lacking: np.ndarray, grouping: Grouping, reason: str) -> str:
    """A sentence on the cells that are left out, if any is. `reason` is such as "no direction"."""
    cells = cells_among(is_lacking, grouping)
    if not cells:
        return ""
    sentence = f"Not counted, with {reason}: {cells}."
    if grouping.by_replicate and (wells := _emptied_wells(is_lacking, grouping)):
        sentence += f" That leaves no {grouping.noun} in {', '.join(wells)}."
    return sentence


def cells_among(is_among: np.ndarray, grouping: Grouping) -> str:
    """Such as "3 of 50 cells of wt and 1 of 48 cells of ko". It is empty if no cell is."""
    phrases = []
    for group, key in grouping.keys.items():
        members = grouping.design.members(group)
        if count := int(is_among[members].sum()):
            phrase = f"{count:,} of {several(len(members), grouping.noun)}"
            phrases.append(f"{phrase} of {key.name}" if key.name else phrase)
    return listed(phrases)


def about_unpaired(plan: GroupPlan, grouping: Grouping) -> str:
    """A sentence on the cells that tests of pairs leave out, as their replicate lacks a well."""
    phrases = []
    for group, contrast in plan.contrasts.items():
        if contrast.unused:
            is_unused = np.isin(np.array(plan.design.groups, object), contrast.groups)
            is_unused[contrast.wells.indices] = False
            name = grouping.keys[group].name if group in grouping.keys else f"the {group}"
            phrases.append(f"the tests of {name} leave out {cells_among(is_unused, grouping)}")
    return f"For lack of a well to pair them with, {'; '.join(phrases)}." if phrases else ""


def n_used(is_lacking: np.ndarray) -> str:
    """Such as "n = 6 of 7", to be written on a plot. It is empty if all cells are used."""
    if not is_lacking.any():
        return ""
    return f"n = {int((~is_lacking).sum())} of {len(is_lacking)}"


def about_frames(grouping: Grouping) -> str:
    """A sentence to follow that on a p-value over cells, if they are frames of one another."""
    if len({cell.frame for cell in grouping.cells}) == 1:
        return ""
    return " Each frame counts as a cell, which makes p too small."


def _emptied_wells(is_lacking: np.ndarray, grouping: Grouping) -> list[str]:
    replicates = np.array(grouping.design.replicates, object)
    wells = []
    for group, key in grouping.keys.items():
        members = grouping.design.members(group)
        kept = set(replicates[members[~is_lacking[members]]])
        for replicate in dict.fromkeys(replicates[members]):
            if replicate not in kept:
                name = f"replicate {replicate}"
                wells.append(f"{name} of {key.name}" if key.name else name)
    return wells
