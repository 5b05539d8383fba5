"""A simulated plate of 384 wells and 307,200 cells is saved, and opened without its maps."""

import tracemalloc
import zipfile

import numpy as np
import pytest

import napari_wsbary as wb
from napari_wsbary.formats.wsbary.chunks import Chunked, SavedRows
from napari_wsbary.formats.wsbary.container import write_records
from napari_wsbary.formats.wsbary.opening import opened_records
from simulated import disc

WELLS = [f"{row}{column:02}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
CELLS_A_WELL = 800
WELL_OF_CELL = np.repeat(np.arange(len(WELLS), dtype=np.uint16), CELLS_A_WELL)
LABEL_OF_CELL = np.tile(np.arange(CELLS_A_WELL, dtype=np.uint16), len(WELLS))
CELL_COUNT = len(WELL_OF_CELL)


def for_each_cell(first_row):
    return np.broadcast_to(first_row, (CELL_COUNT, *first_row.shape))


def column_for_each_cell(column):
    if isinstance(column, np.ndarray):
        return for_each_cell(column[0])
    return column | {"rows": for_each_cell(column["rows"][0])}


def cells_of_the_plate(cells):
    """The record of one cell, repeated with each well's field and group and with 800 labels."""
    field = cells["field"]["values"][0]
    fields = [field | {"key": well, "name": well} for well in WELLS]
    plate = {name: column_for_each_cell(cells[name]) for name in cells if name != "name"}
    return plate | {
        "name": [f"{well}, object {k + 1}" for well in WELLS for k in range(CELLS_A_WELL)],
        "field": {"values": fields, "rows": WELL_OF_CELL},
        "features": {"values": [{"group": well} for well in WELLS], "rows": WELL_OF_CELL},
        "label": {"values": list(range(1, CELLS_A_WELL + 1)), "rows": LABEL_OF_CELL},
    }


@pytest.fixture(scope="module")
def plate_file(tmp_path_factory):
    """The record of a one-cell atlas, repeated. A cell's map is everywhere its well's number."""
    path = tmp_path_factory.mktemp("plate") / "plate.wsbary"
    mask = disc((24, 24), radius=8)
    wb.save(wb.atlas([5.0 * mask], cells=[mask.astype(int)], background=None), path)
    with opened_records(path) as (record,):
        numbers = [
            column | {"values": column_for_each_cell(column["values"])}
            for column in record["numbers"]
        ]
        maps_shape = (CELL_COUNT, *record["maps"].shape[1:])
        maps = np.broadcast_to(WELL_OF_CELL.astype(np.float32)[:, None, None], maps_shape)
        plate = record | {
            "cells": cells_of_the_plate(record["cells"]),
            "numbers": numbers,
            "trimmed": for_each_cell(record["trimmed"][0]),
            "maps": Chunked(maps),
            # These two are cut down, to keep the test quick.
            "outlines": Chunked(for_each_cell(record["outlines"][0, :4])),
            "portraits": Chunked(for_each_cell(record["portraits"][0, :, :4, :4])),
            "portrait_scales": for_each_cell(record["portrait_scales"][0]),
        }
    write_records(path, [plate])
    yield path
    path.unlink()


@pytest.fixture(scope="module")
def plate(plate_file):
    return wb.load(plate_file)


def test_its_table_has_every_cell_in_its_well(plate):
    table = plate.table
    assert table["group"].tolist() == [WELLS[well] for well in WELL_OF_CELL]
    np.testing.assert_array_equal(table["label"], LABEL_OF_CELL + 1)


def test_its_maps_stay_in_the_file(plate):
    assert isinstance(plate.maps.values, SavedRows)


def test_one_well_gives_its_own_map(plate):
    well = plate.subset(WELL_OF_CELL == 200)
    np.testing.assert_allclose(well.mean.data[0, well.cell], 200, rtol=1e-5)


def test_the_mean_of_all_cells_takes_a_part_of_the_memory_of_their_maps(plate):
    tracemalloc.start()
    mean = plate.mean.data[0, plate.cell]
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(mean, (len(WELLS) - 1) / 2, rtol=1e-5)
    maps = plate.maps.values
    assert peak_bytes < np.prod(maps.shape) * maps.dtype.itemsize / 5


def test_it_is_saved_again_by_column(plate, tmp_path):
    path = wb.save(plate, tmp_path / "again.wsbary")
    with zipfile.ZipFile(path) as archive:
        header_bytes = archive.getinfo("result.json").file_size
    with opened_records(path) as (record,):
        last_map = record["maps"][-1]
    path.unlink()
    assert header_bytes / CELL_COUNT < 25  # Little but each cell's name.
    assert (last_map == len(WELLS) - 1).all()
