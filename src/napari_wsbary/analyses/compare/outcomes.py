"""The tests of ``compare``: which units its design calls for, and which test they allow."""

from collections.abc import Iterable

import numpy as np

from napari_wsbary.analyses.groups.plan import is_over_replicates
from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.effects import Outcome, outcome_of_f_test, outcome_of_permutations
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.permutations import permutation_p

MAX_UNITS = 10_000
_FINE_ENOUGH = 0.01  # Where permutations cannot give less, the F-test is asked.
_PERMUTED = {
    "cells": "cells",
    "replicates": "whole replicates",
    "within replicates": "cells within replicates",
}


def contrast_for(design: Design, names: tuple[str, str], over: str) -> Contrast:
    """Over replicates wherever a group has several, unless `over` says "cells"."""
    by_replicate = is_over_replicates(design, over)
    if not by_replicate and design.kind == "paired":
        contrast = Contrast.within_replicates(design, names)
    else:
        contrast = Contrast.of(design, names, by_replicate)
    if _is_permuted(contrast, design):
        _check_size(contrast)
    return contrast


def units_of(contrast: Contrast) -> str:
    """What the units are, as ``Comparison.design`` calls them."""
    if contrast.over == "cells":
        return "cells" if contrast.block_of is None else "within replicates"
    return "paired replicates" if contrast.over == "paired" else "replicates"


def outcome_of(
    rows: np.ndarray, design: Design, contrast: Contrast, permutations: int, seed: int
) -> Outcome:
    """The test of one measure by itself. It has a row for each cell."""
    in_second = np.array(design.groups) == contrast.groups[1]
    if not _is_permuted(contrast, design):
        return outcome_of_f_test(contrast, rows, in_second)
    labellings: Iterable[np.ndarray]
    if contrast.arrangements <= permutations + 1:
        labellings = [contrast.all_labellings()]
    else:
        labellings = contrast.random_labellings(permutations, stream(seed, 0, "permute"))
    floor = smallest_p(design, contrast, permutations)
    p_value = max(permutation_p(contrast, rows, labellings), floor)
    if p_value <= floor and _is_too_coarse(design, contrast, permutations):
        # Below the floor the F-test holds the level, and above it the permutations do.
        p_value = min(floor, estimate(contrast, rows).p_value)
    return outcome_of_permutations(p_value, contrast, rows, in_second)


def permutations_used(design: Design, contrast: Contrast, permutations: int) -> int:
    return int(min(permutations, contrast.arrangements)) if _is_permuted(contrast, design) else 0


def smallest_p(design: Design, contrast: Contrast, permutations: int) -> float:
    """The least p that the permutations can give. It is 0 where there are none."""
    if not _is_permuted(contrast, design):
        return 0.0
    return max(contrast.smallest_p, 1 / (permutations + 1))


def name_of_test(design: Design, contrast: Contrast, permutations: int) -> str:
    if not _is_permuted(contrast, design):
        kind = "a paired" if contrast.over == "paired" else "a Welch"
        return f"{kind} F-test over replicates"
    name = f"a studentised permutation test of {_PERMUTED[units_of(contrast)]}"
    if _is_too_coarse(design, contrast, permutations):
        floor = smallest_p(design, contrast, permutations)
        name += f", with a Welch F-test where that gave its least value ({floor:.2g})"
    return name


def _is_too_coarse(design: Design, contrast: Contrast, permutations: int) -> bool:
    """Whether there are so few replicates that even all their permutations give no small p."""
    return (
        contrast.over == "nested"
        and contrast.arrangements <= permutations
        and smallest_p(design, contrast, permutations) > _FINE_ENOUGH
    )


def _is_permuted(contrast: Contrast, design: Design) -> bool:
    """Cells always are. Replicates are if each has one group, and they can be exchanged."""
    if contrast.over == "cells":
        return True
    return design.kind == "nested" and min(contrast.counts()) > 1 and contrast.wells_are_alike


def _check_size(contrast: Contrast) -> None:
    first, second = contrast.counts()
    if min(first, second) <= len(contrast.blocks):
        raise InputError(
            f"The groups have {first} and {second} cells, too few to see their spread. "
            f"Each needs at least {len(contrast.blocks) + 1}."
        )
    if first + second > MAX_UNITS:
        raise InputError(
            f"There are over {MAX_UNITS:,} cells to permute. Give replicates=, or use fewer."
        )
