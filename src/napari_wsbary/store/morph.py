"""The record of a morph between two shapes."""

from napari_wsbary.analyses.morph import Morph
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, check_types, image_record, read_image, tried


def to_record(morph: Morph, refer: Refer) -> Record:
    return {
        "names": morph.names,
        "ends": morph.ends,
        "weights": morph.weights,
        "image": image_record(morph.image),
        "solid_sizes": morph.solid_sizes,
    }


def from_record(record: Record, earlier: Earlier) -> Morph:
    check_types(record, solid_sizes=tuple)
    morph = Morph(
        names=record["names"],
        ends=record["ends"],
        weights=record["weights"],
        image=read_image(record["image"]),
        solid_sizes=record["solid_sizes"],
        notes=read_notes(record["notes"]),
    )
    return tried(morph)
