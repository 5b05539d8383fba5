"""Phrases that summaries, notes and methods share."""

from collections.abc import Sequence


def span_of(values: Sequence[float]) -> str:
    """Such as "98 to 104", or one number if all are alike."""
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (min(values), max(values))))


def subtracted(asked: float | str | None, levels: Sequence[float]) -> str:
    """What the option ``background=asked`` took from images that had these levels."""
    if asked is None or not any(levels):
        return "no background subtracted"
    how = ", estimated in each image," if asked == "auto" else ""
    return f"a background of {span_of(levels)}{how} subtracted"
