"""The archive itself: plain values, columns, chunks, and files that are damaged or absurd."""

import io
import json
import pickle
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_wsbary as wb
from napari_wsbary.formats.wsbary import chunks, container
from napari_wsbary.formats.wsbary.chunks import Chunked, SavedRows
from napari_wsbary.formats.wsbary.columns import from_column, read_table, table_record, to_column
from napari_wsbary.formats.wsbary.container import write_records
from napari_wsbary.formats.wsbary.opening import opened_records

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
KEYS = st.sampled_from(["$array", "$number", "$pairs", "$chunks", "kind", "", "µ", 1, None])
VALUES = st.recursive(
    SCALARS,
    lambda values: st.lists(values, max_size=3).map(tuple) | st.dictionaries(KEYS, values),
    max_leaves=8,
)
MAPS = np.random.default_rng(0).random((23, 2, 5)).astype(np.float32)
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def read_back(path):
    with opened_records(path) as (record,):
        return record


def through_a_file(record, folder):
    write_records(folder / "a.wsbary", [record])
    return read_back(folder / "a.wsbary")


def rewrite(path, change_header=None, members=None, compression=zipfile.ZIP_STORED):
    """Edit a saved file, and leave its checksums right."""
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(contents["result.json"])
    if change_header is not None:
        change_header(header["records"][-1])
    contents |= {"result.json": json.dumps(header)} | (members or {})
    with zipfile.ZipFile(path, "w", compression, compresslevel=1) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def peak_memory_of_refusing(path, reason):
    tracemalloc.start()
    try:
        with pytest.raises(wb.InputError, match=reason):
            read_back(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def chunked_file(tmp_path, monkeypatch):
    """A file of MAPS in five chunks, which counts as large."""
    monkeypatch.setattr(chunks, "CHUNK_BYTES", MAPS[:5].nbytes)
    monkeypatch.setattr(container, "LAZY_ABOVE_BYTES", 0)
    write_records(tmp_path / "maps.wsbary", [{"maps": Chunked(MAPS)}])
    return tmp_path / "maps.wsbary"


@seeded
@given(value=VALUES)
def test_any_plain_value_comes_back_with_its_type(tmp_path_factory, value):
    record = through_a_file({"value": value}, tmp_path_factory.getbasetemp())
    assert repr(record["value"]) == repr(value)


@seeded
@given(values=st.lists(st.sampled_from([0, 0.0, -0.0, False, 1, 1.0, True, "1"]) | VALUES))
def test_a_column_keeps_apart_values_that_are_merely_equal(tmp_path_factory, values):
    record = through_a_file({"column": to_column(values)}, tmp_path_factory.getbasetemp())
    assert repr(from_column(record["column"], len(values))) == repr(values)


def test_a_column_may_have_more_values_than_a_byte_can_count():
    names = [f"well {number}" for number in range(70_000)]
    assert from_column(to_column(names), len(names)) == names


def test_a_table_keeps_its_types_and_its_gaps(tmp_path):
    table = pd.DataFrame(
        {
            "$array": ["=cmd()", None, "Белок"],
            "float": np.array([1.5, np.nan, -np.inf], np.float32),
            "frame": pd.array([1, None, 3], "Int64"),
            "label": pd.Series([7, "7", None], dtype=object),
            "flag": [True, False, True],
            "large": [2**62, -1, 0],
            "text": pd.array(["a", None, "a"], "string"),
        }
    )
    loaded = read_table(through_a_file(table_record(table), tmp_path))
    pd.testing.assert_frame_equal(loaded, table, check_exact=True)


def test_a_small_file_is_read_whole_and_may_then_be_deleted(tmp_path):
    maps = through_a_file({"maps": Chunked(MAPS)}, tmp_path)["maps"]
    (tmp_path / "a.wsbary").unlink()
    np.testing.assert_array_equal(maps[:], MAPS, strict=True)


@pytest.mark.parametrize(
    "index",
    [
        0,
        -1,
        np.int64(5),
        slice(None),
        slice(3, 17),
        slice(None, None, -4),
        slice(9, 9),
        np.array([22, 0, 7, 7]),
        np.arange(23) % 3 == 0,
    ],
    ids=str,
)
def test_rows_in_a_file_are_indexed_as_an_array_is(chunked_file, index):
    rows = read_back(chunked_file)["maps"]
    assert isinstance(rows, SavedRows)
    np.testing.assert_array_equal(rows[index], MAPS[index], strict=True)


def test_rows_with_no_values_keep_their_shape(tmp_path):
    rows = through_a_file({"rows": Chunked(MAPS[:, :0])}, tmp_path)["rows"]
    np.testing.assert_array_equal(rows[2:], MAPS[2:, :0], strict=True)


def test_rows_in_a_file_can_go_to_another_process(chunked_file):
    rows = pickle.loads(pickle.dumps(read_back(chunked_file)["maps"]))
    np.testing.assert_array_equal(np.asarray(rows), MAPS)


def test_a_damaged_chunk_is_refused_when_it_is_read_and_spoils_no_other(chunked_file):
    content = bytearray(chunked_file.read_bytes())
    content[content.index(MAPS[20].tobytes())] ^= 1
    chunked_file.write_bytes(content)
    rows = read_back(chunked_file)["maps"]
    np.testing.assert_array_equal(rows[:20], MAPS[:20])
    with pytest.raises(wb.InputError, match="damaged"):
        rows[20]


def test_rows_are_never_taken_from_a_file_that_has_replaced_theirs(chunked_file):
    rows = read_back(chunked_file)["maps"]
    write_records(chunked_file, [{"maps": Chunked(MAPS + 1)}])
    with pytest.raises(wb.InputError, match="changed since it was opened"):
        rows[0]


def test_rows_can_be_saved_over_their_own_file_and_still_be_read(chunked_file):
    rows = read_back(chunked_file)["maps"]
    write_records(chunked_file, [{"before": Chunked(MAPS + 1), "maps": Chunked(rows)}])
    np.testing.assert_array_equal(read_back(chunked_file)["maps"][:], MAPS)
    np.testing.assert_array_equal(rows[:], MAPS)


@pytest.mark.parametrize(
    "change",
    [
        {"shape": [23, 10**6, 10**6]},
        {"shape": [10**12, 2, 5]},
        {"shape": [23, -2, 5]},
        {"shape": [23, 5, 2]},
        {"type": "|O"},
        {"type": "<i4"},
        {"rows": 0},
        {"rows": 6},
        {"folder": "none"},
    ],
    ids=str,
)
def test_chunks_that_do_not_add_up_are_refused(chunked_file, change):
    rewrite(chunked_file, lambda record: record["maps"]["$chunks"].update(change))
    with pytest.raises(wb.InputError, match="damaged"):
        read_back(chunked_file)["maps"][:]


def test_arrays_cannot_multiply_by_sharing_their_chunks(chunked_file):
    rewrite(chunked_file, lambda record: record.update(again=record["maps"]))
    with pytest.raises(wb.InputError, match="share their chunks"):
        read_back(chunked_file)


def test_an_array_that_claims_more_than_it_holds_takes_no_memory(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**8,)}
    np.lib.format.write_array_header_1_0(header, claim)
    write_records(tmp_path / "a.wsbary", [{"array": np.zeros(3)}])
    rewrite(tmp_path / "a.wsbary", members={"0.npy": header.getvalue()})
    assert peak_memory_of_refusing(tmp_path / "a.wsbary", "wrong shape or type") < 2e6


def test_a_pickled_array_is_refused(tmp_path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{"a": 1}]))
    write_records(tmp_path / "a.wsbary", [{"array": np.zeros(3)}])
    rewrite(tmp_path / "a.wsbary", members={"0.npy": pickled.getvalue()})
    with pytest.raises(wb.InputError, match="wrong shape or type"):
        read_back(tmp_path / "a.wsbary")


@pytest.mark.parametrize(("member", "size"), [("0.npy", 4 * 10**8), ("result.json", 3 * 10**7)])
def test_a_small_file_that_unpacks_to_a_great_size_is_refused_unread(tmp_path, member, size):
    path = tmp_path / "a.wsbary"
    write_records(path, [{"array": np.zeros(3)}])
    rewrite(path, members={member: bytes(size)}, compression=zipfile.ZIP_DEFLATED)
    assert peak_memory_of_refusing(path, "would unpack to") < 2e6


def test_what_we_write_is_never_taken_for_such_a_file(tmp_path):
    blank = np.broadcast_to(np.uint8(0), (500, 10**6))
    rows = through_a_file({"rows": Chunked(blank)}, tmp_path)["rows"]
    assert rows.shape == blank.shape
    assert not rows[-1].any()
    assert (tmp_path / "a.wsbary").stat().st_size < blank.size / 20
