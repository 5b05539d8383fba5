"""The record of signals that were carried into an average."""

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.chunks import Chunked
from napari_wsbary.formats.wsbary.columns import from_column, to_column
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import (
    Earlier,
    Refer,
    check_types,
    image_record,
    read_image,
    referred,
)


def to_record(carried: Carried, refer: Refer) -> Record:
    return {
        "of": refer(carried.result),
        "channels": carried.channels,
        "value_units": carried.value_units,
        "dimensions": carried.dimensions,
        "maps": Chunked(np.moveaxis(carried.values, 1, 0)),
        "sources": {signal: to_column(sources) for signal, sources in carried.sources.items()},
        "treatment": carried.treatment,
        "mean": image_record(carried.mean),
        "spread": image_record(carried.spread),
        "outline": image_record(carried.outline),
    }


def from_record(record: Record, earlier: Earlier) -> Carried:
    check_types(record, value_units=tuple, dimensions=tuple, treatment=str)
    average = referred(earlier, record["of"], Barycenter)
    cell_count = len(average.names)
    if record["maps"].shape != (cell_count, len(record["channels"]), len(average.points)):
        raise ValueError("its maps have the wrong shape")
    sources = {
        signal: tuple(from_column(column, cell_count))
        for signal, column in record["sources"].items()
    }
    carried = Carried(
        result=average,
        channels=record["channels"],
        value_units=record["value_units"],
        dimensions=record["dimensions"],
        values=np.ascontiguousarray(np.moveaxis(record["maps"][:], 0, 1)),
        sources=immutabledict(sources),
        treatment=record["treatment"],
        mean=read_image(record["mean"]),
        spread=read_image(record["spread"]),
        outline=read_image(record["outline"]),
        notes=read_notes(record["notes"]),
    )
    _ = carried.summary
    return carried
