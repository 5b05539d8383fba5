"""What belongs to one position, scene or time point serves no other."""

import numpy as np
import pytest
import roifile
import tifffile
from napari.layers import Shapes

import napari_wsbary as wb
from simulated import disc

CELL = disc(radius=20).astype(np.uint8)
POSITIONS = np.array([CELL] * 3)


@pytest.mark.parametrize("axis_labels", [None, ("position", "y", "x")])
def test_each_position_gets_its_own_outlines_and_lines(axis_labels):
    boxes = [[(k, 20, 20), (k, 20, 30), (k, 30, 30), (k, 30, 20)] for k in range(3)]
    outlines = Shapes(boxes, shape_type="polygon", axis_labels=axis_labels)
    cells = wb.to_measures(9.0 * POSITIONS, axes="PYX", labels=outlines, background=None)
    assert [cell.name for cell in cells] == [
        f"array 1, position {k}, object {k + 1}" for k in range(3)
    ]
    paths = [[(k, 30, 25), (k, 30, 30 + 4 * k)] for k in range(3)]
    lines = Shapes(paths, shape_type="path", axis_labels=axis_labels)
    table = wb.atlas(None, cells=POSITIONS, axes="PYX", filaments=lines).table
    np.testing.assert_allclose(table["filaments length/area"] * table["area"], [5, 9, 13])


def test_each_position_of_a_plain_stack_gets_the_rois_of_its_plane(tmp_path):
    box = [(20, 20), (30, 20), (30, 30), (20, 30)]
    rois = [roifile.ImagejRoi.frompoints(box, name=name) for name in "abc"]
    for plane, roi in enumerate(rois, 1):
        roi.position = plane
    roifile.roiwrite(tmp_path / "rois.zip", rois)
    cells = wb.to_measures(POSITIONS, axes="PYX", labels=tmp_path / "rois.zip", background=None)
    assert [(cell.info.cell.field.position, cell.info.label) for cell in cells] == [
        *enumerate("abc")
    ]


def test_the_spots_or_the_stain_of_one_place_do_not_serve_several_scenes(tmp_path):
    path, spots = tmp_path / "scenes.ome.tif", np.array([[30.0, 30.0], [31.0, 31.0]])
    with tifffile.TiffWriter(path) as writer:
        writer.write(CELL)
        writer.write(CELL)
    with pytest.raises(wb.InputError, match="has 2 scenes"):
        wb.atlas(None, cells=path, spots=spots)
    with pytest.raises(wb.InputError, match="has 2 scenes"):
        wb.atlas({"a": path, "b": 9.0 * CELL}, cells=CELL)
    with pytest.raises(wb.InputError, match="has 2 scenes"):
        wb.atlas(None, cells=path, filaments=Shapes([spots], shape_type="path"))
    atlas = wb.atlas(None, cells=[path, path], scene=[0, 1], spots=[spots, spots[:1]])
    assert atlas.table["spots count"].tolist() == [2, 1]


@pytest.mark.parametrize(("label_times", "is_doubted"), [((1, 3, 4), True), ((0, 1, 3), False)])
def test_movies_that_lack_different_files_get_a_warning(tmp_path, recwarn, label_times, is_doubted):
    for folder, times in ("images", (1, 2, 4)), ("labels", label_times):
        (tmp_path / folder).mkdir()
        for time in times:
            tifffile.imwrite(tmp_path / folder / f"a_t{time:02}.tif", CELL)
    atlas = wb.atlas(tmp_path / "images", cells=tmp_path / "labels", background=None)
    assert any("different time points" in note for note in atlas.warnings) == is_doubted
