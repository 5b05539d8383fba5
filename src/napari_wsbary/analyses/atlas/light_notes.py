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
_ERRORS_IN_A_CORNER = 3  # Standard errors. A corner lies beyond most cells, and often errs so far.
_MOST_IN_A_CORNER, _MOST_IF_LEFT_ALONE = 0.2, 0.3
_LEAST_DOUBT = 0.05
_SURELY_EVEN = 0.04  # As a standard error.
_ERRORS_TO_SHOW = 7  # A fall of so many standard errors is found about half of the time.
_NEARLY_EVEN, _FAR_FROM_EVEN = 0.9, 0.75
_REMEDY = "an image of an even sample as flat_field="
_BASES = {"background": "the background and the cells", "cells": "the cells' brightness"}
_OBSTACLES = {
    "too few cells": "it shows too few cells",
    "same cells": "its fields show the same cells, as slices or frames do",
    "empty corners": "its cells never reach some corners, so their own pattern could pass for the "
    "light",
}


def on_estimates(estimates: Mapping[str, Estimate], lamps: Mapping[str, Lamp]) -> tuple[Note, ...]:
    surely_even = [
        name
        for name, estimate in estimates.items()
        if estimate.basis == "even" and estimate.error < _SURELY_EVEN
    ]
    notes = []
    for name, estimate in estimates.items():
        notes += _on_estimate(name, estimate, lamps.get(name))
        is_strong = name in lamps and dimmest_share(lamps[name].gain) < _FAR_FROM_EVEN
        if estimate.basis == "cells" and is_strong and surely_even:
            text = (
                f"Only the cells of {name!r} suggest uneven light: its background does not, and "
                f"{surely_even[0]!r} is even. If the cells truly differ from place to place, the "
                f"correction has hidden that. Give {_REMEDY}."
            )
            notes.append(warning(text, FLAT_FIELD))
    return tuple(notes)


def _on_estimate(channel: str, estimate: Estimate, lamp: Lamp | None) -> list[Note]:
    if estimate.basis in _OBSTACLES:
        reason = _OBSTACLES[estimate.basis]
        text = f"The light of {channel!r} was not corrected, as {reason}. Give {_REMEDY}."
        return [warning(text, FLAT_FIELD)]
    fields = f"{estimate.field_count} fields"
    doubt = max(_ERRORS_IN_A_CORNER * estimate.error, _LEAST_DOUBT)
    if lamp is None:
        unseen = max(1 - math.exp(-_ERRORS_TO_SHOW * estimate.error), _LEAST_DOUBT)
        text = (
            f"The light of {channel!r} is even as far as {fields} show, so it was left as it is. "
            f"A fall of under {unseen:.0%} in the corners may not have shown."
        )
    else:
        text = _on_correction(channel, lamp, f"{_BASES[estimate.basis]} in {fields}")
        text += f" In the corners it may be off by about {doubt:.0%}."
    notes = [Note(text, kind=FLAT_FIELD)]
    if doubt > (_MOST_IF_LEFT_ALONE if lamp is None else _MOST_IN_A_CORNER):
        text = (
            f"{fields} are too few to be sure of the light of {channel!r}, which may be off by "
            f"{doubt:.0%} in the corners. Give more fields, or {_REMEDY}."
        )
        notes.append(warning(text, FLAT_FIELD))
    return notes


def on_image(
    channel: str, flat: Flat, lamp: Lamp, *, is_dark_known: bool, is_contradicted: bool
) -> list[Note]:
    doubts = []
    is_uneven = dimmest_share(lamp.gain) < _NEARLY_EVEN
    if is_uneven and not is_dark_known:
        doubts.append(
            f"The camera's dark level could not be told from the light of {channel!r}, which is "
            "therefore corrected too little. Give that level as background=, or a flat field that "
            "is much brighter than the fields' background."
        )
    if flat.is_saturated:
        doubts.append(
            f"The flat field of {channel!r} is saturated, so its brightest part is corrected too "
            "little. Record it with less light."
        )
    if flat.is_blotchy:
        doubts.append(
            f"The flat field of {channel!r} is blotchy, as if it showed cells, and the blotches "
            "were divided into every field. Give an image of an even sample, or 'auto'."
        )
    elif is_uneven and is_contradicted:
        doubts.append(
            f"The cells of {channel!r} are less alike across the field with its flat field than "
            "without. Check that it is from the same microscope and settings, and that it is "
            "bright where the light is, and not the inverse."
        )
    note = Note(_on_correction(channel, lamp, flat.name), kind=FLAT_FIELD)
    return [note, *(warning(text, FLAT_FIELD) for text in doubts)]


def on_no_image(channel: str) -> Note:
    return Note(f"{channel!r} was given no flat field, and was left as it is.", kind=FLAT_FIELD)


def _on_correction(channel: str, lamp: Lamp, origin: str) -> str:
    return (
        f"The light of {channel!r} falls to {dimmest_share(lamp.gain):.0%} of its brightest, by "
        f"{origin}. It was divided out above a dark level of {lamp.dark:.4g}."
    )
