"""The record of a study."""

from collections.abc import Callable, Mapping
from typing import Any

from immutabledict import immutabledict

from napari_wsbary.analyses.study import SavedLayer, SavedResult, Study
from napari_wsbary.formats.origins import Origin
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.wsbary.cells import cell_id_record, read_cell_id, read_notes
from napari_wsbary.formats.wsbary.columns import read_table, table_record
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer


def to_record(study: Study, refer: Refer) -> Record:
    cells_step = _with_cells_converted(study._steps["Cells"], cell_id_record, _packed_record)
    return {
        "entries": [_entry_record(entry, refer) for entry in study._results],
        "chosen": study._chosen,
        "layers": [_layer_record(layer) for layer in study._layers],
        "steps": {**study._steps, "Cells": cells_step},
        "origins": [
            {"path": origin.path, "witness": origin.witness, "checksum": origin.checksum}
            for origin in study._origins
        ],
        "folder": study._folder,
    }


def from_record(record: Record, earlier: Earlier) -> Study:
    steps = record["steps"]
    lacking = {"of", "ticks", "width"} - set(steps["Figure"])
    if lacking:
        raise ValueError(f"its figure has no {min(lacking)!r}")
    if record["chosen"] not in (None, *range(len(record["entries"]))):
        raise ValueError("its chosen result is missing")
    cells_step = _with_cells_converted(steps["Cells"], read_cell_id, _read_packed)
    return Study(
        _results=tuple(_read_entry(entry, earlier) for entry in record["entries"]),
        _chosen=record["chosen"],
        _layers=tuple(map(_read_layer, record["layers"])),
        _steps=immutabledict(steps | {"Cells": cells_step}),
        _origins=tuple(
            Origin(origin["path"], origin["witness"], origin["checksum"])
            for origin in record["origins"]
        ),
        _folder=record["folder"],
        notes=read_notes(record["notes"]),
    )


def _entry_record(entry: SavedResult, refer: Refer) -> Record:
    return {
        "result": refer(entry.result),
        "title": entry.title,
        "showing": entry.showing,
        "channels": entry.channels,
        "findings": {question: refer(finding) for question, finding in entry.findings.items()},
        "left_out": {name: cell_id_record(cell) for name, cell in entry.left_out.items()},
        "found_by": entry.found_by,
        "groups": entry.groups,
        "basis": entry.basis,
    }


def _read_entry(record: Record, earlier: Earlier) -> SavedResult:
    return SavedResult(
        result=earlier[record["result"]],
        title=record["title"],
        showing=record["showing"],
        channels=record["channels"],
        findings={question: earlier[index] for question, index in record["findings"].items()},
        left_out={name: read_cell_id(cell) for name, cell in record["left_out"].items()},
        found_by=record["found_by"],
        groups=record["groups"],
        basis=record["basis"],
    )


def _layer_record(layer: SavedLayer) -> Record:
    properties = dict(layer.properties)
    features = properties.pop("features", None)
    return {
        "key": layer.key,
        "type": layer.kind.lower(),
        "properties": properties,
        "features": None if features is None else table_record(features),
        "path": layer.path,
        "place": layer.place,
        "shape": layer.shape,
        "pixels": _packed_record(layer.data) if isinstance(layer.data, Packed) else None,
        "coordinates": None if isinstance(layer.data, Packed) else layer.data,
    }


def _read_layer(record: Record) -> SavedLayer:
    properties = dict(record["properties"])
    if record["features"] is not None:
        properties["features"] = read_table(record["features"])
    return SavedLayer(
        key=record["key"],
        kind=record["type"].capitalize(),
        properties=properties,
        path=record["path"],
        data=record["coordinates"] if record["pixels"] is None else _read_packed(record["pixels"]),
        place=record["place"],
        shape=record["shape"],
    )


def _with_cells_converted(
    step: Mapping[str, Any], convert_cell: Callable[..., Any], convert_labels: Callable[..., Any]
) -> Record:
    """The state of the step Cells, with its unticked cells and its label images converted."""
    labels_by_field = {
        key: (convert_labels(cells), None if nuclei is None else convert_labels(nuclei), *rest)
        for key, (cells, nuclei, *rest) in step["files"]["own"].items()
    }
    return {
        **step,
        "files": {**step["files"], "own": labels_by_field},
        "unticked": [(convert_cell(cell), found_by) for cell, found_by in step["unticked"]],
    }


def _packed_record(pixels: Packed) -> Record:
    return {"shape": pixels.shape, "type": pixels.type_name, "zlib": pixels.compressed}


def _read_packed(record: Record) -> Packed:
    return Packed(record["shape"], record["type"], record["zlib"])
