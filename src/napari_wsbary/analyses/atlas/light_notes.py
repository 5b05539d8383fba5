"""What an atlas says about the light that it corrected, or could not."""

import math
from collections.abc import Mapping

from napari_wsbary.cells.light.estimating import Estimate
from napari_wsbary.cells.light.lamp import Lamp, dimmest_share
from napari_wsbary.cells.light.reference import Flat
from napari_wsbary.core.notes import Note, warning

FLAT_FIELD = "flat field"
"""The kind of these notes."""
NOT_AS_BEFORE = warning(
    "The earlier atlas was corrected for uneven light and this one was not, so their intensities "
    "may differ for that reason. Give flat_field= here too.",
    FLAT_FIELD,
)
_MOST_ERROR = 0.1
_SURELY_EVEN = 0.04  # As a standard error.
_ERRORS_TO_SHOW = 7  # A fall of so many standard errors is found about half of the time.
_NEARLY_EVEN, _FAR_FROM_EVEN = 0.9, 0.75
_REMEDY = "an image of an even sample as flat_field="
_BASES = {"background": "the background and the cells", "cells": "the cells' brightness"}
_OBSTACLES = {
    "too few cells": "it shows too few cells",
    "empty corners": "its cells never reach some corners, so their own pattern could pass for the "
    "light",
}


def on_estimates(
    estimates: Mapping[str, Estimate], lamps: Mapping[str, Lamp], field_count: int
) -> tuple[Note, ...]:
    surely_even = [
        name
        for name, estimate in estimates.items()
        if estimate.basis == "even" and estimate.error < _SURELY_EVEN
    ]
    notes = []
    for name, estimate in estimates.items():
        if estimate.basis in _OBSTACLES:
            reason = _OBSTACLES[estimate.basis]
            text = f"The light of {name!r} was not corrected, as {reason}. Give {_REMEDY}."
            notes.append(warning(text, FLAT_FIELD))
            continue
        error = f"{max(estimate.error, 0.01):.0%}"
        if name in lamps:
            origin = f"{_BASES[estimate.basis]} in {field_count} fields, to about {error}"
            text = _on_correction(name, lamps[name], origin)
        else:
            unseen = max(1 - math.exp(-_ERRORS_TO_SHOW * estimate.error), 0.05)
            text = (
                f"The light of {name!r} is even as far as {field_count} fields show, so it was "
                f"left as it is. A fall of under {unseen:.0%} in the corners may not have shown."
            )
        notes.append(Note(text, kind=FLAT_FIELD))
        if estimate.error > _MOST_ERROR:
            text = (
                f"{field_count} fields are too few to be sure of the light of {name!r}, which may "
                f"be off by {error}. Give more fields, or {_REMEDY}."
            )
            notes.append(warning(text, FLAT_FIELD))
        is_strong = name in lamps and dimmest_share(lamps[name].gain) < _FAR_FROM_EVEN
        if estimate.basis == "cells" and is_strong and surely_even:
            text = (
                f"Only the cells of {name!r} suggest uneven light: its background does not, and "
                f"{surely_even[0]!r} is even. If the cells truly differ from place to place, the "
                f"correction has hidden that. Give {_REMEDY}."
            )
            notes.append(warning(text, FLAT_FIELD))
    return tuple(notes)


def on_image(channel: str, flat: Flat, lamp: Lamp, is_dark_known: bool) -> list[Note]:
    notes = [Note(_on_correction(channel, lamp, flat.name), kind=FLAT_FIELD)]
    if not is_dark_known and dimmest_share(lamp.gain) < _NEARLY_EVEN:
        text = (
            f"The camera's dark level could not be told from the light of {channel!r}, which is "
            "therefore corrected too little. Give that level as background=, or a flat field that "
            "is much brighter than the fields' background."
        )
        notes.append(warning(text, FLAT_FIELD))
    if flat.is_blotchy:
        text = (
            f"The flat field of {channel!r} is blotchy, as if it showed cells, and the blotches "
            "were divided into every field. Give an image of an even sample, or 'auto'."
        )
        notes.append(warning(text, FLAT_FIELD))
    return notes


def on_no_image(channel: str) -> Note:
    return Note(f"{channel!r} was given no flat field, and was left as it is.", kind=FLAT_FIELD)


def _on_correction(channel: str, lamp: Lamp, origin: str) -> str:
    return (
        f"The light of {channel!r} falls to {dimmest_share(lamp.gain):.0%} of its brightest, by "
        f"{origin}. It was divided out above a dark level of {lamp.dark:.4g}."
    )
