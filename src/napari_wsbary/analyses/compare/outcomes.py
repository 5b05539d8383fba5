"""The tests of ``compare``, over the units that its design calls for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.two_sample import Exchanges, Outcome, replicate_test, two_sample_test

_PERMUTED = {
    "cells": "cells",
    "replicates": "whole replicates",
    "within replicates": "cells within replicates",
}
_FINE_ENOUGH = 0.01  # Where permutations cannot give less, the F-test is asked.


class Outcomes(NamedTuple):
    each: list[Outcome]
    contrast: np.ndarray
    """Weights on the cells whose sum is the difference of the groups."""
    design: str
    units: tuple[int, int]
    permutations: int
    smallest_p: float
    test: str


def units_of(design: Design, names: tuple[str, str], over: str) -> Contrast | Exchanges:
    """A contrast where replicates hold both groups, and else what can be permuted."""
    wells = Contrast.of(design, names, by_replicate=True)
    if over == "replicates" and max(wells.counts()) < 2:
        raise InputError(
            "over='replicates' needs a group with two or more. Give replicates=, or use "
            "over='cells'."
        )
    if over != "cells" and max(wells.counts()) > 1:
        is_plain = design.kind == "nested" and min(wells.counts()) > 1 and wells.wells_are_alike
        return Exchanges.of(design, names[1]) if is_plain else wells
    plain = replace(design, replicates=(None,) * len(design.groups))
    return Exchanges.of(design if design.kind == "paired" else plain, names[1])


def outcomes_of(
    aspects: Sequence[np.ndarray],
    design: Design,
    names: tuple[str, str],
    over: str,
    permutations: int,
    seed: int,
) -> Outcomes:
    units, in_b = units_of(design, names, over), np.array(design.groups) == names[1]
    if isinstance(units, Contrast):
        counts, paired = units.counts(), units.over == "paired"
        shares = (
            units.weights[units.group_of]
            / np.take(counts, units.group_of)
            / units.wells.sum(axis=1)
        )
        return Outcomes(
            [replicate_test(rows, units, in_b) for rows in aspects],
            shares @ units.wells,
            "paired replicates" if paired else "replicates",
            (counts[0], counts[1]),
            0,
            0.0,
            f"{'a paired' if paired else 'a Welch'} F-test over replicates",
        )
    each = [
        two_sample_test(rows, units, permutations, stream(seed, 0, "permute")) for rows in aspects
    ]
    least, test = (
        units.smallest_p(permutations),
        f"a studentised permutation test of {_PERMUTED[units.kind]}",
    )
    if units.kind == "replicates" and least > _FINE_ENOUGH and units.arrangements <= permutations:
        # Below the floor the F-test holds the level, and above it the permutations do.
        wells = Contrast.of(design, names, by_replicate=True)
        for k, (own, rows) in enumerate(zip(each, aspects, strict=True)):
            if own.p_value <= least:
                each[k] = replace(own, p_value=min(least, wells.estimate(rows).p_value))
        test += f", with a Welch F-test where that gave its least value ({least:.2g})"
    return Outcomes(
        each,
        (units.contrast(units.in_b) / np.bincount(units.unit_of))[units.unit_of],
        units.kind,
        (int((~units.in_b).sum()), int(units.in_b.sum())),
        min(permutations, units.arrangements),
        least,
        test,
    )
