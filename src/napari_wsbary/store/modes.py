"""The record of the principal modes of shape."""

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.modes import Modes
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import (
    Earlier,
    Refer,
    check_types,
    image_record,
    read_image,
    referred,
    tried,
)


def to_record(modes: Modes, refer: Refer) -> Record:
    return {
        "of": refer(modes.result),
        "spread": image_record(modes.spread),
        "explained": modes.explained,
        "deviations": modes.deviations,
        "directions": modes.directions,
        "scores": modes.scores,
        "images": [image_record(image) for image in modes.images],
    }


def from_record(record: Record, earlier: Earlier) -> Modes:
    check_types(record, deviations=np.ndarray, directions=np.ndarray)
    modes = Modes(
        result=referred(earlier, record["of"], Barycenter),
        spread=read_image(record["spread"]),
        explained=record["explained"],
        deviations=record["deviations"],
        directions=record["directions"],
        scores=record["scores"],
        images=tuple(map(read_image, record["images"])),
        notes=read_notes(record["notes"]),
    )
    return tried(modes)
