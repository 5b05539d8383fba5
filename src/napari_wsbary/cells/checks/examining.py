"""The numbers of a field, from which its flags are worked out."""

import numpy as np

from napari_wsbary.cells.checks.numbers import CELLS, COVERED
from napari_wsbary.cells.checks.picture import picture_of
from napari_wsbary.cells.checks.record import FieldRecord
from napari_wsbary.cells.checks.sketch import sketch_of
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.core.channels import find_channel
from napari_wsbary.core.info import Info


def examine(field: Field, finding: FindSettings) -> FieldRecord:
    """The field has its channels, cells and any nuclei, and `finding` is settled."""
    sketch, names = sketch_of(field), list(field.channels)
    index = find_channel(names, finding.nucleus_channel)
    numbers = {
        CELLS: float(len(field.regions["cells"].objects)),
        COVERED: float(np.mean(sketch.cells > 0)),
    }
    picture = picture_of(sketch, None if index is None else names[index])
    return FieldRecord(field.record(None, Info()), numbers, picture)
