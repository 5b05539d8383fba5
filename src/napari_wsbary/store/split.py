"""The record of a result that was split into bins."""

from immutabledict import immutabledict

from napari_wsbary.analyses.split import Split
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, check_types, image_record, read_image, tried


def to_record(split: Split, refer: Refer) -> Record:
    return {
        "by": split.by,
        "parts": {name: refer(part) for name, part in split.parts.items()},
        "image": image_record(split.image),
    }


def from_record(record: Record, earlier: Earlier) -> Split:
    check_types(record, by=str)
    parts = {name: earlier[index] for name, index in record["parts"].items()}
    split = Split(
        by=record["by"],
        parts=immutabledict(parts),
        image=read_image(record["image"]),
        notes=read_notes(record["notes"]),
    )
    return tried(split)
