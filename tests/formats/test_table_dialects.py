"""Tables as trackers, segmenters and localisation programs write them. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from simulated import read_one, three_cells

TABLES = {
    "TrackMate": (
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        + "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2
        + ",,,(micron),(micron),(micron),(sec),\n"
        "ID1,1,0,1,2,0,0,0\nID2,2,1,3,4,0,0,0\nID3,3,,9,9,0,0,0\n",
        "µm",
    ),
    "CellProfiler": (
        "ImageNumber,ObjectNumber,Location_CenterMassIntensity_X_GFP,Location_Center_X,Location_Center_Y,"
        "Location_Center_Z,Parent_Nuclei,Parent_Cells\n1,1,7,1,2,0,0,1\n1,2,7,9,9,0,0,0.0\n2,1,7,3,4,0,0,1\n",
        "pixel",
    ),
    "ilastik": (
        "object_id,timestep,labelimage_oid,Predicted Class,Center of the object_0,Center of the "
        "object_1\n"
        "0,0,1,a,1,2\n1,0,2,a,3,4\n",
        "pixel",
    ),
    "Picasso": ("frame,x,y,photons,lpx,group\n0,1,2,5,0.1,0\n0,3,4,5,0.1,1\n", None),
    "Xenium": ("cell_id,x_location,y_location\naa-1,1,2\nUNASSIGNED,9,9\nab-1,3,4\n", None),
    "MERSCOPE": ("cell_id,x,y\n11,1,2\n-1,9,9\n12,3,4\n", None),
}


def table(tmp_path, text, name="a.csv"):
    (tmp_path / name).write_bytes(text.encode())
    return tmp_path / name


@pytest.mark.parametrize("name", ["a.csv", "a.dat", "a.locs"])
@pytest.mark.parametrize("program", TABLES)
def test_each_programs_objects(tmp_path, program, name):
    text, unit = TABLES[program]
    cells = wb.to_measures(table(tmp_path, text, name), each="object")
    assert [cell.points.tolist() for cell in cells] == [[[2, 1]], [[4, 3]]]
    assert [cell.unit for cell in cells] == [unit, unit]


@pytest.mark.parametrize(("spread", "count"), [(1, 4), (40, 3)])
def test_the_id_0_is_an_object_unless_it_is_strewn_among_them(tmp_path, spread, count):
    rng = np.random.default_rng(0)
    rows = [
        f"{k},{x},{y}" for k in range(4) for x, y in rng.normal(20 * k, 1 if k else spread, (30, 2))
    ]
    path = table(tmp_path, "\n".join(["cell,x,y", *rows]))
    assert len(wb.to_measures(path, each="object")) == count


N_STORM = "Channel Name\tX\tY\tXc\tYc\tZ\tZc\n"
N_STORM += "647\t9\t9\t1\t2\t9\t3\n561\t9\t9\t4\t5\t9\t6\nZ Rejected\t9\t9\t9\t9\t9\t9\n"


def test_n_storm_is_read_corrected_and_by_channel(tmp_path):
    path = table(tmp_path, N_STORM, "a.txt")
    assert read_one(path).points.tolist() == [[3, 2, 1], [6, 5, 4]]
    assert read_one(path).unit == "nm"
    assert read_one(path, channel=561).points.tolist() == [[6, 5, 4]]


def test_elyra_with_the_settings_behind_its_table(tmp_path):
    text = "Index\tPosition X [nm]\tPosition Y [nm]\tChannel\r\n"
    text += "1\t1\t2\t1\r\n2\t3\t4\t2\r\n\0\r\nSizeX : 32\r\n"
    assert read_one(table(tmp_path, text, "a.txt"), channel=2).points.tolist() == [[4, 3]]


@pytest.mark.parametrize(
    "text", ["x [px],y [px],z [nm]\n1,2,50", "frame,x,y,z,photons,lpx\n0,1,2,50,9,1"]
)
@pytest.mark.parametrize(("size", "unit"), [(160, "nm"), (0.16, "um"), (160, None)])
def test_a_pixel_size_is_for_the_columns_in_pixels(tmp_path, text, size, unit):
    measure = read_one(table(tmp_path, text), spacing=size, unit=unit)
    np.testing.assert_allclose(measure.points * 160 / size, [[50, 320, 160]])


def test_a_z_far_beyond_x_and_y_gets_a_warning(tmp_path):
    points = np.random.default_rng(0).normal(size=(50, 3)) * (1, 1, 160)
    with pytest.warns(wb.InputWarning, match="different units"):
        read_one(table(tmp_path, pd.DataFrame(points, columns=list("xyz")).to_csv(index=False)))


def test_the_channels_of_a_table_are_mapped_apart(tmp_path):
    raw, labels = three_cells()
    path = table(tmp_path, "x [px],y [px],channel\n16,16,a\n17,16,a\n70,16,b\n")
    counts = wb.atlas(raw, cells=labels, spots=path).table[["spots a count", "spots b count"]]
    assert counts.values.tolist() == [[2, 0], [0, 1], [0, 0]]
