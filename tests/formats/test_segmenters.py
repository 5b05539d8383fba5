"""The files of Cellpose, QuPath and Fiji's ROI Manager, and masks that lie beside their images."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi
from scipy import ndimage

import napari_wsbary as wb
import real_data
from simulated import pixel_counts, read_one, three_cells, tiff_file

RAW, LABELS = three_cells()
SIZES = [197, 149, 113]


def write_cellpose(folder, stem, kinds):
    tiff_file(folder / f"{stem}.tif", RAW)
    if "png" in kinds:
        Image.fromarray(LABELS).save(folder / f"{stem}_cp_masks.png")
    if "tif" in kinds:
        tiff_file(folder / f"{stem}_cp_masks.tif", LABELS)
        tiff_file(folder / f"{stem}_flows_cp_masks.tif", RAW)
    if "npy" in kinds:
        saved = {
            "masks": LABELS,
            "flows": [RAW / 2, []],
            "filename": np.str_(stem),
            "model_path": Path("cyto3"),
            "diameter": np.float32(9),
        }
        np.save(folder / f"{stem}_seg.npy", saved)
    if "txt" in kinds:
        lines = []
        for k in 1, 2, 3:
            edge = np.argwhere((k == LABELS) & ~ndimage.binary_erosion(k == LABELS))
            edge = edge[np.argsort(np.arctan2(*(edge - edge.mean(axis=0)).T))]
            lines.append(",".join(map(str, edge[:, ::-1].ravel())))
        (folder / f"{stem}_cp_outlines.txt").write_text("\n".join(lines), "ascii")


@pytest.mark.parametrize("kinds", ["png", "tif", "npy", "txt", "png npy txt"])
def test_a_folder_that_cellpose_has_worked_on(tmp_path, kinds):
    for stem in "a", "a_2":
        write_cellpose(tmp_path, stem, kinds)
    cells = wb.to_measures(tmp_path, labels=tmp_path, mode="mask")
    assert [m.name for m in cells] == [
        f"{s}.tif, object {k}" for s in ("a", "a_2") for k in (1, 2, 3)
    ]
    assert [len(m.points) for m in cells] == SIZES * 2
    assert [m.name for m in wb.to_measures(tmp_path)] == ["a.tif", "a_2.tif"]
    assert len(wb.to_measures(tmp_path, each="object")) == 6


def test_cells_and_nuclei_beside_their_image_keep_their_roles(tmp_path):
    nuclei = LABELS * ndimage.binary_erosion(LABELS > 0, iterations=3)
    for name, pixels in ("a", RAW), ("a_cell_masks", LABELS), ("a_nuclei_masks", nuclei):
        tiff_file(tmp_path / f"{name}.tif", pixels)
    table = wb.atlas(tmp_path, cells=tmp_path, nuclei=tmp_path).table
    assert table["area"].tolist() == SIZES
    assert table["nucleus area"].tolist() == np.bincount(nuclei.ravel())[1:].tolist()


@pytest.mark.parametrize(
    "names",
    [("pulse_label_1", "pulse_1"), ("huvec_flow_1", "huvec_1"), ("CP_1", "cell_1"), ("a_roi", "a")],
)
def test_a_word_such_as_label_alone_makes_no_mask(tmp_path, names):
    for name in names:
        tiff_file(tmp_path / f"{name}.tif", RAW)
    assert len(wb.to_measures(tmp_path)) == 2


def test_no_file_of_labels_is_dropped_unsaid(tmp_path):
    for name in "nucleolin_KO_mask", "nuc_KO_mask", "wt_mask":
        tiff_file(tmp_path / f"{name}.tif", LABELS)
    assert len(wb.to_measures(tmp_path, each="object")) == 9
    for name in "wt", "other":
        tiff_file(tmp_path / f"{name}.tif", LABELS)
    with pytest.warns(wb.InputWarning, match="have none: 'other.tif'"):
        wb.to_measures(tmp_path, each="object")
    assert len(wb.to_measures(tmp_path, name_pattern=None)) == 5


def test_real_cellpose_masks(data):
    saved = real_data.ENDOTHELIUM.with_name(real_data.ENDOTHELIUM.stem + "_seg.npy")
    sizes = np.unique(tifffile.imread(real_data.ENDOTHELIUM_LABELS), return_counts=True)[1]
    assert pixel_counts(saved, each="object") == sizes[1:].tolist()


def test_nothing_in_a_seg_npy_is_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.save(tmp_path / "a_seg.npy", {"masks": LABELS, "img": Trap()})
    with pytest.raises(wb.InputError, match="nothing in it was run"):
        wb.to_measures(RAW, labels=tmp_path / "a_seg.npy")
    assert not (tmp_path / "ran").exists()


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(kind, *rings, nucleus=None, plane=None, **properties):
    geometry = {"type": "Polygon", "coordinates": rings} | ({"plane": plane} if plane else {})
    more = {"nucleusGeometry": {"type": "Polygon", "coordinates": [nucleus]}} if nucleus else {}
    return {
        "type": "Feature",
        "geometry": geometry,
        "properties": {"objectType": kind, **properties},
        **more,
    }


def geojson(path, features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


def test_qupaths_holes_and_pixel_corners(tmp_path):
    path = geojson(
        tmp_path / "a.geojson", [feature("annotation", square(6, 10, 20), square(12, 14, 8))]
    )
    expected = np.zeros(RAW.shape, bool)
    expected[10:30, 6:26], expected[14:22, 12:20] = True, False
    assert read_one(RAW, labels=path, mode="mask").points.tolist() == np.argwhere(expected).tolist()
    assert read_one(path, mode="outline").info.total_intensity == pytest.approx(4 * 20 + 4 * 8)


def test_qupaths_cells_with_their_nuclei_and_classes(tmp_path):
    cells = [
        feature(
            "cell", square(x, 10, 20), nucleus=square(x + 5, 15, 8), classification={"name": name}
        )
        for x, name in [(6, "Tumor"), (40, "Stroma")]
    ]
    path = geojson(tmp_path / "a.geojson", [feature("annotation", square(2, 2, 60)), *cells])
    table = wb.atlas(RAW, cells=path, nuclei=path, group="class").table
    assert table[["area", "nucleus area", "group"]].values.tolist() == [
        [400, 64, "Tumor"],
        [400, 64, "Stroma"],
    ]


def test_qupaths_planes(tmp_path):
    features = [
        feature("annotation", square(6, 10, 9), plane=plane) for plane in (None, {"z": 3, "t": 0})
    ]
    cells = wb.to_measures(
        np.array([RAW] * 6), labels=geojson(tmp_path / "a.geojson", features), mode="mask"
    )
    assert [set(m.points[:, 0]) for m in cells] == [{0}, {3}]


@pytest.mark.parametrize("plane", [{"z": 3, "t": 0}, {"z": 0, "t": 1}])
def test_qupaths_points_on_several_planes_are_pointed_out(tmp_path, plane):
    first = {"type": "Point", "coordinates": [1, 2]}
    second = {"type": "Point", "coordinates": [5, 6], "plane": plane}
    (tmp_path / "a.geojson").write_text(json.dumps([first, second]), "utf-8")
    with pytest.warns(wb.InputWarning, match="several slices or frames"):
        assert len(read_one(tmp_path / "a.geojson").points) == 2


def pixels_of(path):
    covered = np.zeros((200, 200), bool)
    region = read_one(np.ones(covered.shape), labels=path, mode="mask")
    covered[tuple(region.points.astype(int).T)] = True
    return covered


@pytest.mark.parametrize("name", ["oval", "ellipse", "spline6", "rounded", "ring", "wideline"])
def test_rois_give_the_pixels_that_imagej_gave(data, name):
    theirs = tifffile.imread(data / f"from_fiji/{name}.mask.tiff") > 0
    # ImageJ's versions differ by half a pixel at the ends of a wide line.
    allowed = 20 if name == "wideline" else 0
    assert (pixels_of(data / f"from_fiji/{name}.roi") ^ theirs).sum() <= allowed


def test_simulated_curves_have_their_areas(tmp_path):
    def area(**roi):
        ImagejRoi(**roi).tofile(tmp_path / "a.roi", mode="w")
        return pixels_of(tmp_path / "a.roi").sum()

    box = {"left": 20, "top": 20, "right": 140, "bottom": 110, "roitype": ROI_TYPE.RECT}
    assert area(**box, rounded_rect_arc_size=60) == pytest.approx(
        120 * 90 - 60**2 * (1 - np.pi / 4), rel=0.003
    )
    assert area(
        roitype=ROI_TYPE.LINE, x1=20, y1=20, x2=140, y2=110, stroke_width=10
    ) == pytest.approx(151 * 10, rel=0.01)
    for steps, share in (
        ([2, 80, 200, 140, 20], 2 / 3 * 90),
        ([3, 20, 140, 140, 140, 140, 20], 0.6 * 120),
    ):
        path = np.array([0, 20, 20, *steps, 4], "f4")
        assert area(**box, shape_roi_size=len(path), multi_coordinates=path) == pytest.approx(
            120 * share, rel=0.005
        )
