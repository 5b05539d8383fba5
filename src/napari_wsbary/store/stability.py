"""The record of an average's stability."""

import numpy as np

from napari_wsbary.analyses.stability import Stability
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, check_types, image_record, read_image, tried


def to_record(stability: Stability, refer: Refer) -> Record:
    return {
        "pixels": stability.pixels,
        "cells": stability.cells,
        "unit": stability.unit,
        "names": stability.names,
        "distances": stability.distances,
        "floors": stability.floors,
        "halves": None if stability.halves is None else image_record(stability.halves),
        "agreement": stability.agreement,
    }


def from_record(record: Record, earlier: Earlier) -> Stability:
    check_types(record, names=tuple, distances=np.ndarray, floors=np.ndarray)
    stability = Stability(
        pixels=record["pixels"],
        cells=record["cells"],
        unit=record["unit"],
        names=record["names"],
        distances=record["distances"],
        floors=record["floors"],
        halves=None if record["halves"] is None else read_image(record["halves"]),
        agreement=record["agreement"],
        notes=read_notes(record["notes"]),
    )
    return tried(stability)
