"""The letters of a figure's parts, and the caption that refers to them."""

from collections.abc import Sequence
from string import ascii_uppercase

from napari_wsbary.present.sheet import Plot, Sheet, Strip


def letters_for(count: int) -> list[str]:
    """A to Z, then AA and so on. A figure of one part has no letter."""
    return [_letter(index) for index in range(count)] if count > 1 else [""]


def _letter(index: int) -> str:
    rounds, place = divmod(index, len(ascii_uppercase))
    return (_letter(rounds - 1) if rounds else "") + ascii_uppercase[place]


def caption_of(sheet: Sheet, parts: Sequence[Strip | Plot]) -> str:
    """The caption of these parts of a sheet. Parts with the same legend share it."""
    sharing: dict[str, list[int]] = {}
    for index, part in enumerate(parts):
        sharing.setdefault(part.legend, []).append(index)
    legends = list(sharing)
    if len(parts) > 1:
        legends = [f"({_spans(indices)}) {legend}" for legend, indices in sharing.items()]
    return " ".join(filter(None, [sheet.title, *legends, sheet.counts, sheet.footnote]))


def _spans(indices: Sequence[int]) -> str:
    """The letters of rising indices, such as "A–C, F"."""
    runs: list[list[str]] = []
    for index in indices:
        if index - 1 not in indices:
            runs.append([])
        runs[-1].append(_letter(index))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
