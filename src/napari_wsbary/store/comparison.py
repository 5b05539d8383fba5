"""The record of a comparison of two groups' shapes."""

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.compare.result import Comparison
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.columns import read_table, table_record
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.stats.effects import Outcome
from napari_wsbary.store.parts import (
    Earlier,
    Refer,
    check_types,
    image_record,
    read_image,
    referred,
    tried,
)


def to_record(comparison: Comparison, refer: Refer) -> Record:
    return {
        "names": comparison.names,
        "averages": [refer(average) for average in comparison.averages],
        "overall": _outcome_record(comparison.overall),
        "size": _outcome_record(comparison.size),
        "shape": _outcome_record(comparison.shape),
        "size_ratio": comparison.size_ratio,
        "design": comparison.design,
        "units": comparison.units,
        "permutations": comparison.permutations,
        "smallest_p": comparison.smallest_p,
        "test": comparison.test,
        "images": image_record(comparison.images),
        "difference": image_record(comparison.difference),
        "arrows": comparison.arrows,
        "cells": table_record(comparison.cells),
        "descriptors": table_record(comparison.descriptors),
    }


def from_record(record: Record, earlier: Earlier) -> Comparison:
    check_types(record, design=str, test=str, permutations=int, arrows=np.ndarray)
    first, second = (referred(earlier, index, Barycenter) for index in record["averages"])
    comparison = Comparison(
        names=record["names"],
        averages=(first, second),
        overall=_read_outcome(record["overall"]),
        size=_read_outcome(record["size"]),
        shape=_read_outcome(record["shape"]),
        size_ratio=record["size_ratio"],
        design=record["design"],
        units=record["units"],
        permutations=record["permutations"],
        smallest_p=record["smallest_p"],
        test=record["test"],
        images=read_image(record["images"]),
        difference=read_image(record["difference"]),
        arrows=record["arrows"],
        _cells=read_table(record["cells"]),
        _descriptors=read_table(record["descriptors"]),
        notes=read_notes(record["notes"]),
    )
    return tried(comparison)


def _outcome_record(outcome: Outcome) -> Record:
    return {
        "distance": outcome.distance,
        "p_value": outcome.p_value,
        "effect": outcome.effect,
        "interval": outcome.interval,
    }


def _read_outcome(record: Record) -> Outcome:
    return Outcome(record["distance"], record["p_value"], record["effect"], record["interval"])
