"""One image in many files, its well, and the plate map."""

from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile

import napari_wsbary as wb
from napari_wsbary.cli.main import main
from napari_wsbary.dataset.recall import recalled
from simulated import assert_same, centre, read_one, three_cells, tiff_file

RAW, LABELS = three_cells()
GUIDS = "0A1B2C3D-1111-2222-3333-444455556666", "E94C24BD-45E4-450A-9919-257C714278F7"
# Each instrument's name for the file of well B0<well>, site 2, channel c and slice z.
NAMINGS = {
    "ImageXpress": lambda well, c, z: (
        f"TimePoint_1/ZStep_{z}/Plate_B0{well}_s2_w{c}{GUIDS[(c + z + well) % 2]}.tif"
    ),
    "MetaMorph": lambda well, c, z: f"exp_B0{well}_w{c}{['DAPI', 'GFP'][c - 1]}_s2_z{z}.TIF",
    "Opera": lambda well, c, z: f"r02c0{well}f02p0{z}-ch{c}sk1fk1fl1.tiff",
    "Yokogawa": lambda well, c, z: f"P_B0{well}_T0001F002L01A0{c}Z0{z}C0{c}.tif",
    "IN Cell": lambda well, c, z: (
        f"B - {well}(fld 2 wv {['Cy3 - Cy3', 'FITC - FITC'][c - 1]} z {z}).tif"
    ),
    "scanR": lambda well, c, z: (
        f"B{well}--W0001{well}--P00002--Z0000{z}--T00000--{['DAPI', 'GFP'][c - 1]}.tif"
    ),
    "Fiji": lambda well, c, z: f"B0{well}_s2_z00{z}_c00{c}.tif",
    "Leica": lambda well, c, z: f"B0{well}_Pos2_z{z}_ch0{c - 1}.tif",
    "Bio-Formats": lambda well, c, z: f"B{well}-Site_2_Z{z}_C{c - 1}.tif",
}


def plane(well, channel, z):
    """Three cells, whose brightness has the digits of their well, channel and slice."""
    return ((100 * well + 10 * channel + z) * (LABELS > 0)).astype("u2")


def write_plate(folder, naming, slices=(1,), wells=(2, 3)):
    for well, channel, z in product(wells, (1, 2), slices):
        tiff_file(folder / NAMINGS[naming](well, channel, z), plane(well, channel, z))
    return folder


@pytest.mark.parametrize("naming", NAMINGS)
def test_each_instruments_files_are_one_image_a_site(tmp_path, naming):
    files = write_plate(tmp_path, naming, slices=(1, 2, 3)) / "**/*.*"
    cells = wb.to_measures(files, channel=1, background=None, group="well")
    for well, cell in zip((2, 3), cells, strict=True):
        stack = np.array([plane(well, 2, z) for z in (1, 2, 3)])
        assert_same(cell, read_one(stack, axes="ZYX", background=None))
        assert dict(cell.info.features) == {"well": f"B0{well}", "site": "2", "group": f"B0{well}"}
        assert any("2 channel(s) × 3 slice(s)" in note for note in cell.info.notes)
    with pytest.raises(wb.InputError, match="2 channels"):
        wb.to_measures(files)
    assert len(wb.to_measures(files, name_pattern=None)) == 12


@pytest.mark.parametrize("naming", NAMINGS)
def test_masks_pair_with_their_site_whichever_channel_they_were_made_on(tmp_path, naming):
    for well, channel in product((2, 3), (1, 2)):
        name = Path(NAMINGS[naming](well, channel, 1))
        tiff_file(tmp_path / name.name, plane(well, channel, 1))
        if channel == 1:
            tiff_file(tmp_path / f"{name.stem}_cp_masks.tif", well * (LABELS == 1))
    second_channels = [tmp_path / Path(NAMINGS[naming](well, 2, 1)).name for well in (3, 2)]
    from_folder = wb.to_measures(tmp_path, labels=tmp_path, channel=1)
    from_list = wb.to_measures(second_channels, labels=tmp_path)[::-1]
    for cells in from_folder, from_list:
        assert [cell.info.label for cell in cells] == [2, 3]
        assert [cell.info.total_intensity for cell in cells] == [197 * 221, 197 * 321]
    min(tmp_path.glob("*masks*")).unlink()
    with pytest.raises(wb.InputError, match="none of its own"):
        wb.to_measures(tmp_path, labels=tmp_path, channel=1)


@pytest.mark.parametrize(
    "name",
    [
        "cell_{}",
        "cell{:03}",
        "A0{}",
        "C0{}",
        "ctrl_t{}h",
        "cell_c{}",
        "mouse_w{}",
        "cell_t{:03}",
        "C{}-field",
        "fish_Z{}",
        "HeLa_D3_c{}",
        "field1_c{}",
        "mouse_P7_w{}",
    ],
)
def test_files_that_are_merely_numbered_stay_apart(tmp_path, name):
    file_names = [f"{name.format(number)}.tif" for number in (1, 2, 3)]
    for file_name in file_names:
        tiff_file(tmp_path / file_name, RAW)
    assert [cell.name for cell in wb.to_measures(tmp_path)] == file_names


@pytest.mark.parametrize("name", ["C{k}-a", "a_c{k}", "a_w{k}", "a_{dye}"])
def test_a_doubtful_mark_is_a_channel_where_one_is_asked_for(tmp_path, name):
    for k, dye in (1, "DAPI"), (2, "GFP"):
        tiff_file(tmp_path / f"{name.format(k=k, dye=dye)}.tif", plane(0, k, 0))
    with pytest.warns(wb.InputWarning, match="look like channels"):
        assert len(wb.to_measures(tmp_path)) == 2
    tiff_file(tmp_path / "overview.tif", RAW)
    assert len(wb.to_measures(tmp_path, channel=0)) == 2
    all_but_the_overview = tmp_path / "*[!w].tif"
    second_channel = read_one(all_but_the_overview, channel=1)
    assert second_channel.info.total_intensity == 20 * np.count_nonzero(LABELS)


def test_files_that_have_the_axis_themselves_are_not_joined_along_it(tmp_path):
    for k in 1, 2:
        tiff_file(
            tmp_path / f"cell_c{k}.tif", np.array([RAW, RAW]), imagej=True, metadata={"axes": "CYX"}
        )
    assert len(wb.to_measures(tmp_path, channel=1)) == 2


def test_time_points_are_a_movie_where_frames_are_asked_for(tmp_path):
    for t in range(3):
        tiff_file(tmp_path / f"a_t{t:03}.tif", np.roll(RAW, t, axis=1))
        tiff_file(tmp_path / f"a_t{t:03}_masks.tif", np.roll(LABELS == 1, t, axis=1))
    frames = wb.to_measures(tmp_path, labels=tmp_path, each="frame", mode="mask")
    assert [cell.info.frame for cell in frames] == [0, 1, 2]
    assert [round(centre(cell)[1]) for cell in frames] == [16, 17, 18]
    separate_images = wb.to_measures(tmp_path, labels=tmp_path)
    assert [round(centre(cell)[1]) for cell in separate_images] == [16, 17, 18]


def test_a_missing_file_shifts_no_channel_and_no_slice(tmp_path):
    write_plate(tmp_path, "Opera", (1, 2, 3, 4))
    for z in 1, 2, 3, 4:
        (tmp_path / NAMINGS["Opera"](3, 1, z)).unlink()
    assert len(wb.to_measures(tmp_path, channel="ch2")) == 2
    with pytest.raises(wb.InputError, match=r"r02c03.* no file for channel ch1"):
        wb.to_measures(tmp_path, channel=0)
    (tmp_path / NAMINGS["Opera"](3, 2, 2)).unlink()
    with pytest.raises(wb.InputError, match="gap"):
        wb.to_measures(tmp_path, channel=1)


def test_a_pattern_from_the_user(tmp_path):
    for group, number, (c, stain) in product(("dmso", "drug"), (1, 2), [(1, "dna"), (2, "yap")]):
        tiff_file(tmp_path / f"{group} {stain}.{number}.tif", plane(number, c, 0))
    tiff_file(tmp_path / "overview.tif", RAW)
    with pytest.warns(wb.InputWarning, match="overview"):
        result = wb.barycenter(
            tmp_path,
            name_pattern="{group} {channel}.{dish}",
            channel="yap",
            replicate="dish",
            samples=30,
        )
    assert result.table["group"].tolist() == ["dmso", "dmso", "drug", "drug"]
    assert result.table["replicate"].tolist() == ["1", "2", "1", "2"]
    assert wb.carry(result, tmp_path).channels == ("dna", "yap")
    for pattern in "{channel}_{channel}", "{well", "x", 3, "nothing_{channel}":
        with pytest.raises(wb.InputError, match="name_pattern="):
            wb.to_measures(tmp_path, name_pattern=pattern)
    with pytest.raises(wb.InputError, match="no effect"):
        read_one(tmp_path / "overview.tif", name_pattern="{well}_{channel}")


def test_a_result_finds_its_files_again(tmp_path):
    write_plate(tmp_path / "plate", "Yokogawa")
    result = wb.load(
        wb.save(wb.barycenter(tmp_path / "plate", channel=1, samples=30), tmp_path / "a.wsbary")
    )
    assert result.table["well"].tolist() == ["B02", "B03"]
    for inputs in None, tmp_path / "plate":
        first_row = recalled(result.infos, result.names, inputs, {}).rows[0]
        again = wb.to_measures(first_row.main.content, channel=1)
        assert again[0].info.hash == result.infos[0].hash
    carried = wb.carry(result, tmp_path / "plate")
    assert carried.channels == ("C01", "C02")
    assert carried.values.mean(axis=2).tolist() == [[211, 311], [221, 321]]


def test_a_real_imagexpress_site(data):
    folder = data / "from_microscopes/imagexpress"
    cell = read_one(folder, channel="w2")
    assert_same(cell, read_one(tifffile.imread(next(folder.glob("*_w2B*"))), spacing=1.3668))
    assert cell.name == "Projection-Mix_E07_s1.tif"
    assert cell.unit == "µm"
    assert cell.info.features["well"] == "E07"


def test_layers_from_the_files_of_one_image_are_its_channels(tmp_path, viewer):
    from napari_wsbary.dataset.layer_picks import layer_picks

    paths = sorted(write_plate(tmp_path, "Opera").iterdir(), reverse=True)
    rows = layer_picks([viewer.open(path)[0] for path in paths])
    assert [(row.channels, row.layers[1].data.max()) for row in rows] == [
        (("ch1", "ch2"), 321),
        (("ch1", "ch2"), 221),
    ]


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.worksheets[0].merge_cells(cells)
    book.save(path)
    return path


GRID = [[None, 1, 2, 3, 4], ["A"], ["B", None, "DMSO", "DMSO", "drug"]]
DISHES = [["replicate", 1, 2, 3, 4], ["A"], ["B", None, 1, 2, 1]]
MAPS = {
    "gaps": {
        "Sheet1": [
            ["Cell line"],
            [],
            [None, 1, 2],
            ["B", "x", "x"],
            ["Treatment", 2, 3, None, 4, 12],
            ["B", "DMSO", "DMSO", None, "drug"],
            *DISHES,
        ]
    },
    "list": {
        "Sheet1": [
            ["Screen 4"],
            ["Well", "Treatment", "Replicate"],
            ["b2", "DMSO", 1],
            ["B03", "DMSO", 2],
            ["B-4", "drug", 1],
            ["B5"],
        ]
    },
    "rows and columns": {
        "a": [
            ["Row", "Column", "group", "replicate"],
            [2, 2, "DMSO", 1],
            ["B", 3, "DMSO", 2.0],
            [2, 4, "drug", 1],
        ]
    },
    "stacked grids": {"Layout": [["Plate of Monday"], *GRID, [], *DISHES]},
    "grids side by side": {
        "Sheet1": [[*(a + [None] * 6)[:6], *b] for a, b in zip(GRID, DISHES, strict=True)]
    },
    "a sheet each": {
        "notes": [["Fixed on day 2"]],
        "Compound": GRID,
        "Replicates": [[None, 1, 2, 3, 4], *DISHES[1:]],
    },
    "merged": {"merged": ["C3:D3"], "Sheet1": [*GRID, [], *DISHES]},
}


@pytest.mark.parametrize("kind", MAPS)
def test_a_plate_map_in_excel(tmp_path, kind):
    images = write_plate(tmp_path / "plate", "Opera", wells=(2, 3, 4, 5))
    with pytest.warns(wb.InputWarning, match="nothing for 1 well.*B05"):
        cells = wb.to_measures(images, channel=0, plate=workbook(tmp_path / "a.xlsx", **MAPS[kind]))
    assert [cell.info.features["well"] for cell in cells] == ["B02", "B03", "B04"]
    assert [cell.info.features["group"] for cell in cells] == ["DMSO", "DMSO", "drug"]
    assert [cell.info.features["replicate"] for cell in cells] == ["1", "2", "1"]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Sheet1": [*GRID, [], GRID[0], ["B", None, "other"]]}, "second value"),
        ({"a": [["well", "group"], ["B2", "=A1"]]}, "formula with no value"),
        ({"a": [["well", "group"], ["B2-B5", "x"]]}, "line 2, has the well"),
        ({"a": [["well", "group"], ["B2", "dmso"], ["B3", "DMSO"]]}, "nearly the same"),
        ({"a": [["well", "group"], ["H2", "x"]]}, "none of the images' plates and wells"),
        ({"a": [["sample"], ["x"]]}, "no plate map"),
        ({"a": [GRID[0], ["A", "x"], [None, "1 µM"], ["B", "y"]]}, "line 3, has no row's letter"),
    ],
)
def test_a_doubtful_plate_map_is_refused(tmp_path, sheets, message):
    with pytest.raises(wb.InputError, match=message):
        wb.to_measures(
            write_plate(tmp_path, "Opera"), channel=0, plate=workbook(tmp_path / "a.xlsx", **sheets)
        )


def test_several_plates_are_told_apart_by_their_folders(tmp_path):
    def groups(plate, **options):
        cells = wb.to_measures(tmp_path / "*/*.tif", plate=plate, **options)
        return [cell.info.features["group"] for cell in cells]

    for name in "plate1", "plate2":
        tiff_file(tmp_path / name / "P_B02_1.tif", RAW)
    path = tmp_path / "map.csv"
    path.write_text("plate;well;group\n2;B2;drug\n1;B2;DMSO\n", "utf-8")
    assert groups(path) == ["DMSO", "drug"]
    sheets = {"Plate 2": [GRID[0], ["B", None, "drug"]], "Plate 1": GRID}
    assert groups(workbook(tmp_path / "a.xlsx", **sheets)) == ["DMSO", "drug"]
    path.write_text("plate,well,Cell_line,Conc\nplate2,B2,HeLa,1\n", "utf-8")
    assert groups(path, group="Cell_line") == ["HeLa"]
    with pytest.raises(wb.InputError, match="no column"):
        groups(path, group="Cel line")
    with pytest.warns(wb.InputWarning, match="No column of the plate map is the group"):
        wb.to_measures(tmp_path / "plate2", plate=path)


@pytest.mark.parametrize("name", ["iPSC_D14_B2", "B02_P3_s1", "B2_F01"])
def test_a_name_with_two_possible_wells_has_none(tmp_path, name):
    with pytest.raises(wb.InputError, match="shows no well"):
        read_one(
            tiff_file(tmp_path / f"{name}.tif", RAW), plate=workbook(tmp_path / "a.xlsx", a=GRID)
        )


def test_channels_go_by_their_dye_where_their_order_changes(tmp_path):
    level_of = {"DAPI": 40, "GFP": 30}
    for well, dyes in ("B02", ["DAPI", "GFP"]), ("B03", ["GFP", "DAPI"]):
        for number, dye in enumerate(dyes, 1):
            pixels = (level_of[dye] * (LABELS > 0)).astype("u2")
            tiff_file(tmp_path / f"{well}_s1_w{number}{dye}.tif", pixels)
    totals = [cell.info.total_intensity for cell in wb.to_measures(tmp_path, channel="GFP")]
    assert totals == [30 * 459, 30 * 459]


def test_wells_of_the_row_c_are_no_channels(tmp_path):
    for well in "b02", "c02", "c03":
        tiff_file(tmp_path / f"plate_{well}_s1.tif", RAW)
    assert len(wb.to_measures(tmp_path, channel=0)) == 3


def test_the_command_takes_a_plate_with_its_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_plate(tmp_path / "plate", "Opera", wells=(2, 3, 4))
    for k in 2, 3, 4:
        tiff_file(tmp_path / f"plate/r02c0{k}f02p01-ch1sk1fk1fl1_cp_masks.tif", LABELS)
    workbook(tmp_path / "map.xlsx", Sheet1=GRID)
    words = ["--plate", "map.xlsx", "--replicate-by", "well", "--out", "o", "--quiet"]
    assert main(["atlas", "plate", "--cells", "plate", *words]) == 0
    cells = pd.read_csv("o/atlas/cells.csv").iloc[::3]
    assert cells["group"].tolist() == ["DMSO", "DMSO", "drug"]
    assert cells["replicate"].tolist() == ["B02", "B03", "B04"]
    assert cells["site"].tolist() == [2, 2, 2]
    assert cells["ch2 mean"].tolist() == [221, 321, 421]
    assert main(["average", "map.xlsx", "--out", "o"]) == 2
    assert "--plate map.xlsx" in capsys.readouterr().err


def test_a_batch_table_in_excel_with_a_row_for_each_channel(tmp_path):
    from napari_wsbary.dataset.listing import Lookup
    from napari_wsbary.dataset.tables import files_dataset

    rows = [[path.name, path.name[:6]] for path in sorted(write_plate(tmp_path, "Opera").iterdir())]
    table = str(workbook(tmp_path / "a.xlsx", Sheet1=[["File", "Group"], *rows]))
    dataset = files_dataset([table], Lookup(needs_channels=True))
    assert [row.tags["group"] for row in dataset.rows] == ["r02c02", "r02c03"]
    assert [len(row.main.content.files) for row in dataset.rows] == [2, 2]


def test_the_command_says_once_which_wells_the_map_lacks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_plate(tmp_path / "plate", "Opera", wells=(2, 3, 4))
    (tmp_path / "map.csv").write_text("well,group\nB02,DMSO\nB03,drug\n")
    flags = ["--plate", "map.csv", "--channel", "0", "--samples", "20", "--out", "o", "--quiet"]
    assert main(["average", "plate", *flags]) == 0
    assert capsys.readouterr().err.count("has nothing for 1 well") == 1
