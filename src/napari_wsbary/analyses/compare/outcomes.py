"""The tests of ``compare``: which units its design calls for, and which test they allow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.plan import is_over_replicates
from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.effects import Outcome, outcome_of_f_test, outcome_with
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.permutations import permutation_p

MAX_UNITS = 10_000
_FINE_ENOUGH = 0.01  # Where permutations cannot give less, the F-test is asked.
_PERMUTED = {
    "cells": "cells",
    "replicates": "whole replicates",
    "within replicates": "cells within replicates",
}


class Outcomes(NamedTuple):
    """An outcome for each measure, and how they were tested, as `Comparison` has it."""

    each: list[Outcome]
    permutations: int
    smallest_p: float
    test: str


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


def outcomes_of(
    measures: Sequence[np.ndarray], design: Design, contrast: Contrast, permutations: int, seed: int
) -> Outcomes:
    """Each of the `measures` has a row for each cell, and is tested by itself."""
    in_second = np.array(design.groups) == contrast.groups[1]
    if not _is_permuted(contrast, design):
        each = [outcome_of_f_test(contrast, rows, in_second) for rows in measures]
        kind = "a paired" if contrast.over == "paired" else "a Welch"
        return Outcomes(each, 0, 0.0, f"{kind} F-test over replicates")

    is_exhaustive = contrast.arrangements <= permutations + 1
    smallest_p = contrast.smallest_p
    if not is_exhaustive:
        smallest_p = max(smallest_p, 1 / (permutations + 1))
    test = f"a studentised permutation test of {_PERMUTED[units_of(contrast)]}"
    asks_f_test = (
        contrast.over == "nested"
        and smallest_p > _FINE_ENOUGH
        and contrast.arrangements <= permutations
    )
    if asks_f_test:
        test += f", with a Welch F-test where that gave its least value ({smallest_p:.2g})"

    each = []
    for rows in measures:
        labellings: Iterable[np.ndarray]
        if is_exhaustive:
            labellings = [contrast.all_labellings()]
        else:
            labellings = contrast.random_labellings(permutations, stream(seed, 0, "permute"))
        p_value = max(permutation_p(contrast, rows, labellings), smallest_p)
        if asks_f_test and p_value <= smallest_p:
            # Below the floor the F-test holds the level, and above it the permutations do.
            p_value = min(smallest_p, estimate(contrast, rows).p_value)
        each.append(outcome_with(p_value, contrast, rows, in_second))
    return Outcomes(each, int(min(permutations, contrast.arrangements)), smallest_p, test)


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
