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


CORRECTIONS = [
    Correction(
        ["outline groups in µm", "network groups in µm"],
        [".cells.perimeter", ".cells.total length", ".cells.convexity", "estimate", "low", "high"],
        "A perimeter and a total length were multiplied by the pixel size once too often, and so "
        "the convexity was divided by it.",
    ),
]
