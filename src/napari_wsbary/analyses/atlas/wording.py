"""How an atlas's cells were turned, in words."""

from collections.abc import Sequence

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.core.notes import Note

_TURNED = {
    "axes": "turned to lay their long axis along x, with the longer tail to the right",
    "rigid": "turned to fit the template",
}


def how_turned(settings: AtlasSettings, channels: Sequence[str]) -> str:
    if settings.toward is not None:
        return f"turned to point their {_pointer_name(settings, channels)} to the right"
    return _TURNED.get(settings.align, "centred and not turned")


def direction_notes(settings: AtlasSettings, channels: Sequence[str]) -> tuple[Note, ...]:
    """What looks polarised only because the cells were turned by it."""
    if settings.toward is not None:
        name = _pointer_name(settings, channels)
        text = f"{name} set the direction, so it looks polarised by construction."
    elif settings.align in _TURNED:
        text = (
            "The outlines set the direction, so the template looks long and pointed by "
            "construction."
        )
    else:
        return ()
    return (Note(text),)


def _pointer_name(settings: AtlasSettings, channels: Sequence[str]) -> str:
    if isinstance(settings.toward, int):  # Its name alone would mean the compartment.
        return f"{channels[settings.toward]} channel"
    return str(settings.toward)
