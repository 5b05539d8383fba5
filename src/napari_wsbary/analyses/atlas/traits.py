"""The traits of an atlas's cells."""

import math
from typing import Any

import numpy as np

from napari_wsbary.analyses.traits import Maps, Traits
from napari_wsbary.cells.cell import FILAMENTS

_AMOUNTS = "area", "length", "width", "perimeter", "height", "mean", "length/area"


def traits_of(atlas: Any) -> Traits:
    template, numbers = atlas._template, atlas._numbers
    about_the_run = ["turn", *(f"{name} background" for name in atlas.channels)]
    numbers = numbers.drop(columns=about_the_run, errors="ignore")
    ratios = frozenset(name for name in numbers if name.split()[-1] in _AMOUNTS)
    angles = {
        name: 360 for name in numbers if name.endswith((" direction", " direction from nucleus"))
    }
    compartments = np.repeat(
        range(len(template.layers)), [math.prod(own) for own in template.layers]
    )
    maps = Maps(
        atlas.channels,
        atlas._values,
        template.centres,
        template.weights,
        compartments,
        lambda values: template.image(template.drawn(values)),
    )
    weights = np.full(atlas._clouds.shape[1], 1 / atlas._clouds.shape[1])
    return Traits(
        "the outlines",
        atlas._clouds,
        weights,
        numbers,
        ratios,
        angles | dict.fromkeys(["orientation", f"{FILAMENTS} angle", f"{FILAMENTS} tilt"], 180),
        maps if atlas.channels else None,
    )
