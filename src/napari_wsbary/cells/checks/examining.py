"""The numbers of a field, from which its flags are worked out."""

import numpy as np

from napari_wsbary.cells.checks.record import FieldRecord
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.core.info import Info

CELLS = Column("cells", "count")


def examine(field: Field, finding: FindSettings) -> FieldRecord:
    """The field has its channels, cells and any nuclei, and `finding` is settled."""
    numbers = {CELLS: float(len(field.regions["cells"].objects))}
    return FieldRecord(field.record(None, Info()), numbers, np.zeros(0, np.uint8))
