"""The released results that were wrong, and have been corrected on purpose.

A correction frees the readings that it names from every release's record, so the right value needs
a test of its own. A correction that no longer changes anything fails the tests.
"""

from typing import NamedTuple


class Correction(NamedTuple):
    calls: list[str]
    """Names in calls.py or command.py. The file that keeps the call "split" is "saved split"."""
    readings: list[str]
    """Names as a failing test lists them, in which * stands for any text."""
    reason: str
    within: float | None = None
    """For a small correction: the most that a reading may move, as a share of its largest value."""


NEW_DEFAULTS = {"filament_width": (3, "auto")}
"""Each option's released default, and today's. A width of 3 pixels suited only some images."""

CORRECTIONS = [
    Correction(
        ["outline groups in µm", "network groups in µm"],
        [".cells.perimeter", ".cells.total length", ".cells.convexity", "estimate", "low", "high"],
        "A perimeter and a total length were multiplied by the pixel size once too often, and so "
        "the convexity was divided by it.",
    ),
    Correction(
        ["measure", "guided", "protein, automatic background", "carried", "split signal"],
        ["*"],
        "The automatic background of a labelled cell is now the atlas's. The barycenter took the "
        "glow next to the cell for it, and carry took one level for the whole field.",
        within=0.05,
    ),
    Correction(
        ["measure"],
        ["points", ".points", ".weights"],
        "That background is no whole number. At 99.9 it lets the pixels of 100 in, which are many "
        "points of almost no weight.",
    ),
    Correction(
        ["guided"],
        [".transforms"],
        "With that background, a guide that is the same at both ends may point the other way.",
    ),
    Correction(
        [
            *("networks", "networks in µm", "reach of networks", "stability of networks"),
            *("network groups", "network groups in µm", "atlas of stained filaments"),
        ],
        ["*"],
        "Filaments were the pixels of a skeleton, which followed noise and whose steps made "
        "slanted lines too long. They are now smooth paths, with numbers of their own to test.",
    ),
    Correction(
        [
            *("found cells", "found cells, no nuclei", "found cells in 3d"),
            *("atlas of found cells", "atlas of a plate"),
        ],
        ["*"],
        "Debris and uneven light set the finder's thresholds, and the brightest part of a stain "
        "set a cell's edge. Nuclei and cells are now outlined by their own edges.",
    ),
    Correction(
        ["atlas of a movie", "coarse movie"],
        [
            *("turn", "mean image", "spread image", ".mean.data", ".spread.data", ".movie.data"),
            *(".profiles.low", ".profiles.high", ".profiles.n", ".profiles.over"),
        ],
        "Each frame of a cell was turned by itself, and counted as a cell of its own. A cell now "
        "keeps its turn along its track, and intervals are over tracks.",
    ),
]
