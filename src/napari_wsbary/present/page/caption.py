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
    """The caption of these parts of a sheet. Parts with the same legend or remark share it."""
    legends = _sharing([part.legend for part in parts])
    remarks = _sharing([part.remark for part in parts])
    remarks.pop("", None)
    sentences = [*legends, *remarks]
    if len(parts) > 1:
        sentences = [f"({_spans(indices)}) {legend}" for legend, indices in legends.items()]
        sentences += [f"In {_spans(indices)}: {remark}" for remark, indices in remarks.items()]
    return " ".join(filter(None, [sheet.title, *sentences, sheet.counts, sheet.footnote]))


def _sharing(texts: Sequence[str]) -> dict[str, list[int]]:
    """Where each of the texts occurs."""
    indices: dict[str, list[int]] = {}
    for index, text in enumerate(texts):
        indices.setdefault(text, []).append(index)
    return indices


def _spans(indices: Sequence[int]) -> str:
    """The letters of rising indices, such as "A–C, F"."""
    runs: list[list[str]] = []
    for index in indices:
        if index - 1 not in indices:
            runs.append([])
        runs[-1].append(_letter(index))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
