"""The cells that respond, as the plot of the number concerned shows them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.choosing import numbers_with_responders, responders_name
from napari_wsbary.analyses.groups.verdict import LEVEL
from napari_wsbary.present.results.group_words import Wording
from napari_wsbary.present.wording import joined, p_text


class Responders(NamedTuple):
    """The share of a group's cells that lie beyond the control's range in one number."""

    group: str
    share: float
    p: float
    """That of the test of the channel's responders, or NaN if it had none."""
    cells: np.ndarray
    """Their rows, if the rest of the group has hardly moved. Otherwise it is empty."""

    @property
    def in_words(self) -> str:
        share = f"{self.share:.0%} respond"
        return share if np.isnan(self.p) else f"{share}, {p_text(self.p)}"


def responders_by_measure(words: Wording) -> dict[str, list[Responders]]:
    """The partial responses, and any other finding of responders that no number's test shares."""
    tested, columns = words.tested, words.tested.result.measured.columns
    by_measure: dict[str, list[Responders]] = {}
    shown = set()
    for response in tested.partial_responses:
        channel = str(columns[response.measure].channel)
        p = np.nan
        if response.measure in numbers_with_responders(tested.result, channel, tested.relative_to):
            p = words.p_values(responders_name(channel)).get(response.group, np.nan)
            shown.add((response.group, channel))
        responders = Responders(response.group, response.share, p, response.cells)
        by_measure.setdefault(response.measure, []).append(responders)

    for channel in tested.result.channels:
        for group, row in words.rows(responders_name(channel)).items():
            if not row["p_adjusted"] < LEVEL or (group, channel) in shown:
                continue
            if measure := _number_concerned(words, group, channel):
                responders = Responders(
                    group, row["responding"], row["p_adjusted"], np.zeros(0, int)
                )
                by_measure.setdefault(measure, []).append(responders)
    return by_measure


def about_responders(words: Wording, responders: Sequence[Responders]) -> str:
    """For the caption of a plot that shows them."""
    shares = {share.group: share.in_words for share in responders}
    sentences = ["The share that responds is of the cells beyond the control's range, less chance."]
    if any(len(share.cells) for share in responders):
        sentences.append("Those cells are ringed.")
    if not words.for_a_title(shares):
        sentences.append(f"Shares: {'; '.join(words.by_group(shares))}.")
    return joined(*sentences)


def _number_concerned(words: Wording, group: str, channel: str) -> str | None:
    """None if the test of one of the channel's numbers has found the change already."""
    tested = words.tested
    numbers = numbers_with_responders(tested.result, channel, tested.relative_to)
    if any(words.p_values(measure).get(group, 1) < LEVEL for measure in numbers):
        return None
    shares = [words.rows(measure).get(group, {}).get("responding", 0) for measure in numbers]
    return numbers[int(np.nan_to_num(shares).argmax())]
