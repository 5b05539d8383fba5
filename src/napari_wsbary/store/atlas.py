"""The record of an atlas. What is large for each cell is in chunks."""

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.formats.wsbary.cells import (
    cells_record,
    grid_record,
    read_grid,
    read_infos,
    read_notes,
)
from napari_wsbary.formats.wsbary.chunks import Chunked
from napari_wsbary.formats.wsbary.columns import from_column, read_table, table_record, to_column
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, settings_record


def to_record(atlas: Atlas, refer: Refer) -> Record:
    left_out = atlas._left_out
    return {
        "version": atlas.version,
        "unit": atlas.unit,
        "channels": atlas.channels,
        "spot_channels": atlas._spots,
        "settings": settings_record(atlas.settings),
        "finding": settings_record(atlas.finding),
        "segmentation": atlas._segmentation,
        "template": _template_record(atlas._template),
        "is_own_template": atlas._is_own_template,
        "reference": atlas._reference,
        "cells": cells_record(atlas.names, atlas.infos),
        "numbers": table_record(atlas._numbers),
        "trimmed": atlas._trimmed,
        "maps": Chunked(np.moveaxis(atlas._values, 1, 0)),
        "directions": Chunked(np.moveaxis(atlas._axial, 1, 0)),
        "outlines": Chunked(atlas._clouds),
        "portraits": Chunked(atlas._portraits),
        "portrait_scales": atlas._portrait_scales,
        "left_out": {
            "name": [name for name, _, _ in left_out],
            "reason": to_column([reason for _, reason, _ in left_out]),
            "group": to_column([group for _, _, group in left_out]),
        },
    }


def from_record(record: Record, earlier: Earlier) -> Atlas:
    template = _read_template(record["template"])
    _check_lengths(record, len(template.centres))
    atlas = Atlas(
        version=record["version"],
        unit=record["unit"],
        channels=record["channels"],
        _spots=record["spot_channels"],
        settings=AtlasSettings(**record["settings"]),
        finding=FindSettings(**record["finding"]),
        _segmentation=record["segmentation"],
        _template=template,
        _is_own_template=record["is_own_template"],
        _reference=record["reference"],
        names=record["cells"]["name"],
        infos=read_infos(record["cells"]),
        _numbers=read_table(record["numbers"]),
        _trimmed=record["trimmed"],
        _values=np.ascontiguousarray(np.moveaxis(record["maps"][:], 0, 1)),
        _axial=np.ascontiguousarray(np.moveaxis(record["directions"][:], 0, 1)),
        _clouds=record["outlines"][:],
        _portraits=record["portraits"][:],
        _portrait_scales=record["portrait_scales"],
        _left_out=_read_left_out(record["left_out"]),
        notes=read_notes(record["notes"]),
    )
    _ = atlas.summary
    return atlas


def _check_lengths(record: Record, patch_count: int) -> None:
    cell_count = len(record["cells"]["name"])
    if record["maps"].shape != (cell_count, len(record["channels"]), patch_count):
        raise ValueError("its maps have the wrong shape")
    arrays = "trimmed", "directions", "outlines", "portraits", "portrait_scales"
    lengths = {record["numbers"]["length"], *(len(record[name]) for name in arrays)}
    if lengths != {cell_count}:
        raise ValueError("its columns differ in length")


def _read_left_out(record: Record) -> tuple[tuple[str, str, str | None], ...]:
    names = record["name"]
    reasons = from_column(record["reason"], len(names))
    groups = from_column(record["group"], len(names))
    return tuple(zip(names, reasons, groups, strict=True))


def _template_record(template: Template) -> Record:
    shares, patches, row_starts = template.shares
    return {
        "grid": grid_record(template.grid),
        "unit": template.unit,
        "cell": template.cell,
        "nucleus": template.nucleus,
        "layers": template.layers,
        "centres": template.centres,
        "positions": template.positions,
        "drawing": {"shares": shares, "patches": patches, "row_starts": row_starts},
    }


def _read_template(record: Record) -> Template:
    drawing = record["drawing"]
    template = Template(
        grid=read_grid(record["grid"]),
        unit=record["unit"],
        cell=record["cell"],
        nucleus=record["nucleus"],
        layers=record["layers"],
        centres=record["centres"],
        positions=record["positions"],
        shares=(drawing["shares"], drawing["patches"], drawing["row_starts"]),
    )
    _ = template.drawing  # Making it checks its indices.
    if template.cell.shape != template.grid.shape:
        raise ValueError("its template has the wrong shape")
    return template
