import numpy as np
import openpyxl
import pytest
from napari.layers import Points, Shapes
from napari_builtins.io import napari_write_points, napari_write_shapes

import napari_wsbary as wb
from simulated import assert_same, read_one


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        return wb.to_measures(tmp_path / "points.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "x [nm],y [nm],z [nm]\n100.5,200,5\n",
        '"id","frame","x [nm]","y [nm]","z [nm]","sigma [nm]","uncertainty_xy [nm]"\n'
        "1,2,100.5,200,5,9,9\n",
        '"id,""x [nm]"",""y [nm]"",""z [nm]"""\n7,100.5,200,5\n',
        "Channel,Frame,X (nm),Y (nm),Z (nm),X (pix),Y (pix),X precision (nm)\n"
        "0,1,100.5,200,5,1,2,3\n",
        "My title\n\nz_nm;y_nm;x_nm\r\n5;200;100,5\r\n;;\r\n",
        "x\ty\tz\nnm\tnm\tnm\n100,5\t200\t5\n",
        "sep=;\nx [nm];y [µm];z [nm]\n100,5;0,2;5\n",
        "x_nm y_nm  z_nm\n 100.5   200 5\n",
        'x [nm],y [nm],z [nm]\n"100,5",200,5\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(read, text, encoding):
    (measure,) = read(text, encoding)
    np.testing.assert_allclose(measure.points, [(5, 200, 100.5)])
    assert measure.unit == "nm"


def test_imagej_results(read):
    (measure,) = read(" ,Label,Area,X,Y,XM,YM\n1,a,9,1,2,7,7\n2,b,9,3,4,7,7\n3,Mean,9,2,3,7,7\n")
    np.testing.assert_array_equal(measure.points, [(2, 1), (4, 3)])


def test_napari_tables(tmp_path):
    points = Points(np.random.default_rng(0).random((5, 3)))
    shapes = Shapes(
        [np.array([[0, 0], [9, 9]]), np.array([[20, 0], [29, 19]])],
        shape_type=["rectangle", "ellipse"],
    )
    for layer, write in (points, napari_write_points), (shapes, napari_write_shapes):
        write(str(tmp_path / "layer.csv"), *layer.as_layer_data_tuple()[:2])
        assert_same(read_one(tmp_path / "layer.csv"), read_one(layer))


def test_columns_that_split(read):
    text = "cell,frame,x,y,z\n7,1,0,1,0\n9,1,2,3,0\n7,2,4,5,0\n"
    assert read(text)[0].points.shape == (3, 2)
    assert [(m.info.label, len(m.points)) for m in read(text, each="object")] == [(7, 2), (9, 1)]
    assert [(m.info.frame, len(m.points)) for m in read(text, each="frame")] == [(1, 2), (2, 1)]
    assert len(read(text.replace("frame", "channel"), channel=2)[0].points) == 1
    with pytest.warns(wb.InputWarning, match="channel="):
        read(text.replace("frame", "channel"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no row of headings"),
        ("x,y,x\n1,2,3\n", "either could be x"),
        ("x,y\n1,5,2,5\n", "line 2, has 4 cells"),
        ("x,y,w\n1,2,3\n1,2\n", "line 3, has 2 cells"),
        ("x,y\n1,2\n3,abc\n", "line 3, has 'abc'"),
        ("x,y\n1,2\n3,\n", "line 3"),
        ("x\ty\n1,234\t2\n", "decimals or thousands"),
        ("x [nm],y [nm],z\n1,2,3\n", "some axes only"),
        ("x,y\n", "no rows"),
        ("channel,x,y\nMYC,1,2\nMAX,NaN,4\nMAX,5,6\n", "line 3, lacks a number"),
    ],
)
def test_doubt_gets_a_message(read, text, message):
    with pytest.raises(wb.InputError, match=message):
        read(text)


def test_real_tables(data):
    expected = {
        "Nanoimager_dstorm_data": ("nm", (56104.691406, 40918.949219)),
        "Thunderstorm_dstorm_data": ("nm", (26344.7124618434, 1320.109670647555)),
        "npc_gp210_from_asdf": (None, (6555.85, 5631.71)),
    }
    for name, (unit, first) in expected.items():
        measure = read_one(data / f"localisations/{name}.csv")
        assert measure.unit == unit
        assert tuple(measure.points[0]) == first


def test_a_slice_that_is_left_empty_is_no_second_slice(tmp_path):
    (tmp_path / "a.csv").write_text("X,Y,Slice\n1,2,\n3,4,2\n", "utf-8")
    points = read_one(tmp_path / "a.csv")
    assert points.points.tolist() == [[2, 1], [4, 3]]
    assert points.info.warnings == ()


@pytest.mark.parametrize("name", ["MAX", "Min", "SD", "Sum", "total", "Mean"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_channel_may_be_called_as_a_statistic_is(read, name, count):
    rows = ["MYC,1,2", "MYC,3,4", *(f"{name},{50 + k},6" for k in range(count))]
    (measure,) = read("\n".join(["channel,x,y", *rows]), channel=name)
    assert measure.points.tolist() == [[6, 50 + k] for k in range(count)]
    assert not measure.info.warnings


@pytest.mark.parametrize("heading", ["gene", "cell", "Label"])
def test_points_that_are_called_as_statistics_stay_in_any_column(read, heading):
    (measure,) = read(f"{heading},x,y\nMYC,1,2\nMYC,3,4\nMin,7,8\nMin,9,1\nMax,3,4\nMax,5,6\n")
    assert len(measure.points) == 6


@pytest.mark.parametrize(
    "rows",
    [
        "a,1,2\nb,3,6\nMean,2,4\nSD,1.414,2.828\nMin,1,2\nMax,3,6",
        "a,1,2\nb,3,6\nMean,5,5\nSD,2,2",
        "a,1,2\nb,3,6\nTotal,4,8",
        "a,1,2\nb,3,6\nTotal,,",
        "a,1,2\nb,3,6\nTotal",
        "a,1,2\nb,3,6\n,Total,8",
        "Average,2,4\na,1,2\nb,3,6",
    ],
)
def test_rows_that_sum_the_table_up_are_no_points(read, rows):
    (measure,) = read(f"name,x,y\n{rows}\n")
    assert measure.points.tolist() == [[2, 1], [6, 3]]


def test_the_mean_of_each_block_is_no_point(read):
    (measure,) = read("name,x,y\na,1,2\na,3,6\nMean,2,4\nb,10,20\nb,30,60\nMean,20,40\n")
    assert measure.points[:, 1].tolist() == [1, 3, 10, 30]


@pytest.mark.parametrize(
    ("rows", "xs"),
    [
        ("a,1,2\na,3,4\nMean,2,3\nb,10,20\nMean,10,20\nc,5,5\nc,7,7\nMean,6,6", [1, 3, 10, 5, 7]),
        ("a,1,2\nSD,0,0\nb,10,20\nb,30,40\nSD,10,10\nc,5,5", [1, 10, 30, 5]),
        ("a,1,2\na,2,5\nMean,2,4\nb,10,20\nb,11,21\nMean,11,21", [1, 2, 10, 11]),
        ("a,-1.004,2.5\na,1,4\nMean,0.00,3.25", [-1.004, 1]),
    ],
    ids=["a block of one", "a population's SD", "whole numbers", "rounded to zero"],
)
def test_summaries_as_spreadsheets_make_them_are_no_points(read, rows, xs):
    (measure,) = read(f"name,x,y\n{rows}\n")
    assert measure.points[:, 1].tolist() == xs


def test_points_that_each_repeat_the_one_before_are_no_summaries(read):
    (measure,) = read("gene,x,y\nMYC,1,2\nMAX,1,2\nMYC,30,4\nMAX,30,4\n")
    assert len(measure.points) == 4


@pytest.mark.parametrize(
    "rows",
    ["Mean,90,90\na,1,2\nb,3,6", "Mean,90,90\na,1,2\nb,3,6\nMean,2,4\nc,5,5"],
)
def test_a_stale_summary_is_pointed_out_wherever_it_stands(read, rows):
    with pytest.warns(wb.InputWarning, match="line 2 is called 'mean'"):
        read(f"name,x,y\n{rows}\n")


def test_a_last_row_that_may_be_a_stale_total_is_pointed_out(read):
    with pytest.warns(wb.InputWarning, match="line 4 is called 'total'"):
        (measure,) = read("name,x,y\na,1,2\nb,3,6\nTotal,90,90\n")
    assert len(measure.points) == 3


@pytest.mark.parametrize("ids", [("1_12", "11_2"), ("4E2", "40E1")])
def test_ids_that_only_python_takes_for_numbers_stay_text(read, ids):
    cells = read(f"cell,x,y\n{ids[0]},1,2\n{ids[1]},3,4\n", each="object")
    assert {cell.info.label for cell in cells} == set(ids)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        [["My spots"], [], ["x [nm]", "y [nm]"], [1.234, 2]],
        [["x [nm]", "y [nm]", "area, mean, max; a, b, c, d"], [1.234, 2, 'a "b"\tc']],
        [["x [nm],y [nm]"], ["1.234,2"]],
        [["x [nm]", "y [nm]"], ["1,234", "2,0"]],
    ],
)
def test_points_in_a_workbook(tmp_path, rows):
    measure = read_one(workbook(tmp_path / "a.xlsx", rows))
    assert measure.points.tolist() == [[2, 1.234]]
    assert measure.unit == "nm"


def test_a_workbook_of_text_with_decimal_commas_and_thousands(tmp_path):
    measure = read_one(workbook(tmp_path / "a.xlsx", [["x", "y"], ["1.200,5", "20,25"]]))
    assert measure.points.tolist() == [[20.25, 1200.5]]


def test_a_typed_decimal_comma_makes_no_thousands_of_a_workbooks_numbers(tmp_path):
    with pytest.raises(wb.InputError, match="line 3, has '1,5'"):
        read_one(workbook(tmp_path / "a.xlsx", [["x", "y"], [1.234, 2], ["1,5", 3]]))
