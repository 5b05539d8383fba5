"""Small simulated fields of round cells with their labels, and flags to plant on them."""

from pathlib import Path

import numpy as np
import tifffile

from napari_wsbary.analyses.atlas import fields
from napari_wsbary.cells.checks.record import Flag
from simulated import camera, disc

PITCH = 30
DEBRIS = Flag("debris", None, "there is debris", "Leave such fields out.")
BLUR = Flag("blur", "protein", "'protein' is blurred", "Focus again.")


def round_cells(radii, columns=4, seed=0, protein=200):
    """An image of DNA and a protein, and the labels of its cells and nuclei. 0 is a bare place."""
    shape = PITCH * -(-len(radii) // columns), PITCH * columns
    cells, nuclei = np.zeros((2, *shape), np.uint16)
    for index, radius in enumerate(radii):
        if radius:
            centre = PITCH * (np.array(divmod(index, columns)) + 0.5)
            cells[disc(shape, centre, radius) > 0] = index + 1
            nuclei[disc(shape, centre, 4) > 0] = index + 1
    light = np.array([400.0 * (nuclei > 0), protein * (cells > 0)])
    return camera(light, seed).astype(np.uint16), cells, nuclei


def write_study(folder, radii_by_name, **options):
    """The arguments of an atlas of fields that are called "<group>_<replicate>"."""
    folder = Path(folder)
    for seed, (name, radii) in enumerate(radii_by_name.items()):
        frames = [round_cells(row, seed=seed, **options) for row in np.atleast_2d(radii)]
        for kind, planes in zip(
            ("images", "cells", "nuclei"), zip(*frames, strict=True), strict=True
        ):
            (folder / kind).mkdir(parents=True, exist_ok=True)
            axes = "TCYX" if kind == "images" else "TYX"
            tifffile.imwrite(
                folder / kind / f"{name}.tif",
                np.array(planes),
                imagej=True,
                metadata={"axes": axes},
            )
    return {
        **{kind: folder / kind for kind in ("images", "cells", "nuclei")},
        "channel_names": ["DNA", "protein"],
        "name_pattern": "{group}_{replicate}",
        "align": "center",
        "progress": False,
    }


def plant_flags(monkeypatch, flags_of_field):
    """Let a function of a field's `Info` stand for the checks, so that the flags are known."""
    monkeypatch.setattr(
        fields, "flags_of", lambda records: [tuple(flags_of_field(row.info)) for row in records]
    )
