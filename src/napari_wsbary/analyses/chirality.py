"""Whether the spokes of a group's cells tilt one way: the test of their mean tilt against zero."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import Design
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.multiplicity import holm

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_WITH_SPOKES = 0.25  # The share of a group's cells, for its tilt to be told unasked.
_MOST_IN_SUMMARY = 4


class Chirality(NamedTuple):
    """The mean spoke tilt of one group. docs/atlas.md explains these columns."""

    group: str | None
    estimate: float
    low: float
    high: float
    p_value: float
    p_adjusted: float
    over: str
    n: int
    cells_with_spokes: int
    cells: int
    note: str


def spoke_tilts(table: CellTable) -> np.ndarray | None:
    """Each cell's, or None if they were not measured."""
    column = table.find(SPOKE_TILT, FILAMENTS)
    return None if column is None else table.numbers[column]


def chiralities(
    tilts: np.ndarray,
    design: Design,
    groups: Mapping[str | None, np.ndarray],
    by_replicate: bool,
    rows_are: str = "cells",
) -> list[Chirality]:
    """Of each of the `groups`, which are given by their rows."""
    tests = []
    for group, members in groups.items():
        contrast = Contrast.against_zero(design, members, by_replicate)
        value, low, high, p_value = estimate(contrast, tilts[:, None])
        (count,) = contrast.counts(tilts[:, None])
        with_spokes = int(np.isfinite(tilts[members]).sum())
        test = Chirality(
            group=group,
            estimate=value,
            low=low,
            high=high,
            p_value=p_value,
            p_adjusted=p_value,
            over="replicates" if by_replicate else rows_are,
            n=count,
            cells_with_spokes=with_spokes,
            cells=len(members),
            note="few cells have spokes" if _are_few(with_spokes, len(members)) else "",
        )
        tests.append(test)
    adjusted = holm(np.array([test.p_value for test in tests])).tolist()
    return [test._replace(p_adjusted=p) for test, p in zip(tests, adjusted, strict=True)]


def are_spokes_common(tests: Sequence[Chirality]) -> bool:
    return any(test.cells_with_spokes > _FEWEST_WITH_SPOKES * test.cells for test in tests)


def about_few_spokes(tests: Sequence[Chirality]) -> str:
    """A sentence to go with any tilt that rests on a small share of a group's cells."""
    phrases = [
        f"{test.cells_with_spokes} of {test.cells} cells"
        + (f" of {test.group}" if test.group else "")
        for test in tests
        if _are_few(test.cells_with_spokes, test.cells)
    ]
    if not phrases:
        return ""
    if len(phrases) > _MOST_IN_SUMMARY:
        phrases[_MOST_IN_SUMMARY:] = ["few cells of other groups"]
    return (
        f"Spokes were found in only {' and '.join(phrases)}, so their tilt says little about the "
        "rest."
    )


def chirality_table(tests: Sequence[Chirality]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(tests), columns=list(Chirality._fields))


def about_chirality(tests: Sequence[Chirality], has_frames: bool) -> str:
    """For a summary: the clearest groups, unless few cells have spokes. It is empty if none has."""
    few = about_few_spokes(tests)
    if not are_spokes_common(tests):
        return few
    clearest = np.argsort([test.p_value for test in tests], kind="stable")[:_MOST_IN_SUMMARY]
    phrases = [
        _phrase(tests[index], "adjusted p" if len(tests) > 1 else "p") for index in sorted(clearest)
    ]
    if len(tests) > len(phrases):
        phrases.append("and others")
    units = tests[0].over
    if has_frames and units == "cells":
        units += " (each frame counts as one, which makes p too small)"
    return f"Spoke tilt, anticlockwise, against 0 over {units}: {'; '.join(phrases)}. {few}".strip()


def _are_few(with_spokes: int, cells: int) -> bool:
    return 0 < with_spokes <= _FEWEST_WITH_SPOKES * cells


def _phrase(test: Chirality, p: str) -> str:
    name = f"{test.group} " if test.group else ""
    if not test.n:
        return f"{name}has no spokes"
    if np.isnan(test.p_value):
        return f"{name}{test.estimate:+.1f}° (n = {test.n}, no test)"
    interval = f"95% CI {test.low:+.1f} to {test.high:+.1f}"
    return f"{name}{test.estimate:+.1f}° ({interval}, n = {test.n}, {p} = {test.p_adjusted:.2g})"
