"""The question whether the many planes of a stack are frames, slices or channels."""

from dataclasses import dataclass
from typing import Self

from napari_wsbary.dataset.layer_picks import readings_of
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.dataset.planes import axes_to_ask, has_doubtful_channels
from napari_wsbary.formats.sources import Source


@dataclass(frozen=True)
class PlanesQuestion:
    text: str
    answers: dict[str, str]
    """The axes, by what the planes would be: "frames", "slices" or "channels"."""
    must_be_answered: bool
    """If not, they are slices until it is."""
    pick: Pick | None
    """None for files, which all have one answer."""

    @classmethod
    def of(cls, source: Source, pick: Pick | None = None) -> Self | None:
        """None if nothing is in doubt."""
        answers = axes_to_ask(source)
        if pick is not None:
            readings = readings_of(pick)
            answers = {
                word: axes for word, axes in answers.items() if (pick.role, axes) in readings
            }
        if not answers:
            return None
        name = source.name if pick is None else pick.name
        axes_of_a_plane = 3 if "S" in source.axes else 2
        count = max(length or 0 for length in source.lengths[:-axes_of_a_plane])
        text = f"What are the {count} planes of {name!r}? It does not say."
        return cls(text, answers, has_doubtful_channels(source), pick)
