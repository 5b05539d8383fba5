"""What a description hands to a saved movie. None of it needs matplotlib."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.sheet import Panel, Plot, Strip


@dataclass(frozen=True)
class Reel:
    """The frames of a movie, each of which is made when it is asked for."""

    clock: Sequence[str]
    """What each step is called, such as "4.5 min"."""
    strips_at: Callable[[int], Sequence[Strip]]
    """The pictures of a step. All steps have the same strips, with the same limits."""
    whole: Sequence[Strip]
    """Strips like those, in which all that any step shows has a place. They set the view."""
    stimulus: int | None = None
    """The first step after the stimulus."""
    plot: Plot | None = None
    """A plot against time, along which a line moves."""
    times: Sequence[float] = ()
    """Where that line is at each step."""


def reel_of_sliders(
    name: str, values: str, pictures: Sequence[Picture], titles: Sequence[str], limit: float
) -> Reel:
    """Pictures with the same steps, side by side under their `titles`."""

    def strips_at(step: int) -> list[Strip]:
        panels = [
            Panel(picture.image.step(step), title)
            for picture, title in zip(pictures, titles, strict=True)
        ]
        return [Strip(name, "", panels, values, limit=limit)]

    (first,) = strips_at(0)
    brightest = [
        replace(panel, image=replace(panel.image, data=picture.image.data.max(axis=0)))
        for panel, picture in zip(first.panels, pictures, strict=True)
    ]
    return Reel(pictures[0].steps, strips_at, [replace(first, panels=brightest)])
