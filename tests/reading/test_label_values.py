"""Labels that are not one id a cell."""

import numpy as np
import pytest
from napari.layers import Image as ImageLayer
from napari.layers import Labels, Points, Shapes
from scipy import ndimage

import napari_wsbary as wb
from simulated import assert_same, disc, pixel_counts, read_one, three_cells, tiff_file

RAW, LABELS = three_cells()
SIZES = [197, 149, 113]
NUCLEI = LABELS * ndimage.binary_erosion(LABELS > 0, iterations=3)
NUCLEUS_SIZES = np.bincount(NUCLEI.ravel())[1:].tolist()
COLOURS = np.array([(0, 0, 0), (200, 10, 10), (10, 200, 10), (10, 10, 200)], "u1")
KINDS = {
    **{
        f"{on} on {off}": np.where(LABELS > 0, on, off).astype(dtype)
        for on, off, dtype in [
            (1, 0, bool),
            (255, 0, "u1"),
            (7, 0, "u2"),
            (1, 2, "u1"),
            (2, 1, "u1"),
            (0, 255, "u1"),
            (0.5, 0, "f4"),
            (0, -1, "i2"),
        ]
    },
    "ids on 1": LABELS + 1,
    "ids from 0 on -1": LABELS.astype(int) - 1,
    "thirds": (LABELS / 3).astype("f4"),
    "colours": COLOURS[LABELS],
    "colours on white": np.where(LABELS[..., None], COLOURS[LABELS], 255).astype("u1"),
    "greys as RGB": np.dstack([LABELS.astype("u1")] * 3),
    "three classes": 1 + (LABELS > 0) + 1 * (NUCLEI > 0),
    "two classes on 0": 1 * (LABELS > 0) + (NUCLEI > 0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_way_to_write_three_cells_gives_them(tmp_path, kind):
    path = tiff_file(tmp_path / "m.tif", KINDS[kind])
    assert sorted(pixel_counts(RAW, labels=path), reverse=True) == SIZES
    assert sorted(pixel_counts(RAW, labels=KINDS[kind]), reverse=True) == SIZES
    assert sorted(pixel_counts(path, each="object"), reverse=True) == SIZES


def test_the_atlas_and_points_take_them_too():
    classes = KINDS["three classes"]
    table = wb.atlas(RAW, cells=classes, nuclei=classes).table
    assert table["area"].tolist() == SIZES
    assert table["nucleus area"].tolist() == NUCLEUS_SIZES
    assert pixel_counts(Points(np.argwhere(RAW > 0)), labels=KINDS["1 on 2"]) == SIZES
    assert pixel_counts(RAW, mask=KINDS["1 on 2"], background=None) == [sum(SIZES)]


def test_fractions_keep_their_ids():
    ids = np.array([0, 1, 2, 5])[LABELS]
    assert [cell.info.label for cell in wb.to_measures(RAW, labels=ids / 65535)] == [1, 2, 5]


def test_every_guess_can_be_overridden():
    classes = KINDS["three classes"]
    assert pixel_counts(RAW, labels=classes, label_values=3) == NUCLEUS_SIZES
    assert pixel_counts(RAW, labels=classes, label_values=[2, 3]) == SIZES
    assert pixel_counts(RAW, labels=LABELS > 0, label_values="ids") == [sum(SIZES)]
    with pytest.raises(wb.InputError, match="no effect"):
        wb.atlas(RAW, label_values=1)


def test_real_ids_stay_as_they_are():
    confluent = np.kron([[1, 2], [3, 4]], np.ones((32, 48), int))
    assert pixel_counts(RAW, labels=confluent) == [32 * 48] * 4
    severed = LABELS.copy()
    severed[:, 16] = 0
    assert len(pixel_counts(RAW, labels=severed)) == 3
    crop = disc((21, 21), radius=11.5) & ~disc((21, 21), radius=4)
    assert pixel_counts(crop, each="object") == [crop.sum()]
    fragments = np.kron(np.indices((8, 12)).prod(axis=0) % 2, np.ones((8, 8), int))
    fragments[:, 48:] *= 2
    assert len(pixel_counts(RAW, labels=Labels(fragments))) == 2


def test_specks_in_a_binary_mask_are_no_cells():
    mask = LABELS > 0
    mask[60, ::9] = True
    assert pixel_counts(RAW, labels=mask) == SIZES


def test_one_id_on_two_cells():
    with pytest.warns(wb.InputWarning, match="far apart"):
        cells = wb.to_measures(RAW, labels=np.array([0, 4, 4, 9])[LABELS], mode="mask")
    assert [cell.info.label for cell in cells] == ["4 (1)", "4 (2)", 9]
    assert [len(cell.points) for cell in cells] == SIZES


@pytest.mark.parametrize("labels", [RAW, RAW / RAW.max()])
def test_grey_values_are_no_labels(labels):
    with pytest.raises(wb.InputError, match="grey values or probabilities"):
        wb.to_measures(RAW, labels=labels)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("how", ["tagged", "first", "last"])
def test_the_channel_of_the_image_does_not_choose_that_of_the_labels(tmp_path, order, how):
    both = np.array([LABELS, NUCLEI])[list(order)]
    labels = {
        "tagged": tiff_file(tmp_path / "m.ome.tif", both, metadata={"axes": "CYX"}),
        "first": both,
        "last": np.moveaxis(both, 0, -1)[None],
    }[how]
    image = tiff_file(tmp_path / "a.ome.tif", np.array([RAW, RAW]), metadata={"axes": "CYX"})
    for channel in 0, 1:
        assert pixel_counts(image, labels=labels, channel=channel) == SIZES
    if how == "tagged":
        table = wb.atlas(image, cells=labels, nuclei=labels).table
        assert (table["nucleus area"] < table["area"] / 2).all()


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("axis", "ZT")
def test_a_few_planes_that_were_saved_as_colours(tmp_path, count, axis):
    image = tiff_file(
        tmp_path / "a.tif", np.array([RAW] * count), imagej=True, metadata={"axes": axis + "YX"}
    )
    planes = np.array([LABELS] * count)
    planes[0] = 0
    labels = tiff_file(tmp_path / "m.tif", planes, photometric="rgb", planarconfig="separate")
    labelled_planes = count - 1
    if axis == "T":
        assert pixel_counts(image, labels=labels, each="frame") == SIZES * labelled_planes
    else:
        assert pixel_counts(image, labels=labels) == [labelled_planes * size for size in SIZES]


@pytest.mark.parametrize("upside_down", [False, True])
def test_cells_on_the_dish_are_whole_and_those_through_the_top_are_not(upside_down):
    stack = np.zeros((8, *LABELS.shape), "u2")
    stack[:5], stack[5:, 50:60, 70:80] = LABELS, 4
    cells = wb.to_measures(stack[::-1] if upside_down else stack, each="object", spacing=1)
    assert [cell.info.cut_by_border for cell in cells] == [False, False, False, True]


def test_labels_with_a_place_of_their_own_pair_in_the_world(tmp_path):
    def calibrated(name, pixels, size=2, **more):
        metadata = {"unit": "um", **more}
        return tiff_file(
            tmp_path / name, pixels, imagej=True, resolution=(size, size), metadata=metadata
        )

    image = calibrated("a.tif", RAW)
    shifted = calibrated("m.tif", np.roll(LABELS, -5, axis=1), xorigin=-5)
    expected = wb.to_measures(image, labels=LABELS)
    for cell, expected_cell in zip(wb.to_measures(image, labels=shifted), expected, strict=True):
        assert_same(cell, expected_cell)
    with pytest.warns(wb.InputWarning, match="another pixel size"):
        assert pixel_counts(image, labels=calibrated("n.tif", LABELS, 7)) == SIZES


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("b", LABELS),
        ("a_mask", KINDS["255 on 0"]),
        ("a_Simple Segmentation", KINDS["1 on 2"]),
        ("a_labels", KINDS["colours"]),
    ],
)
def test_labels_that_napari_opened_as_an_image_are_recognised(name, labels):
    from napari_wsbary.session.script import usual_arguments

    layers = [ImageLayer(RAW, name="a"), ImageLayer(labels, name=name)]
    inputs, options, _ = usual_arguments(layers, True)
    assert sorted(pixel_counts(inputs, **options), reverse=True) == SIZES


@pytest.mark.parametrize("plane", [(1, 2), (0, 2), (0, 1)])
def test_a_polygon_lies_in_the_view_in_which_it_was_drawn(plane):
    corners = np.full((4, 3), 6.0)
    corners[:, plane] = [(1.5, 2.5), (1.5, 8.5), (4.5, 8.5), (4.5, 2.5)]
    drawn, expected = Shapes([corners], shape_type="polygon"), np.zeros((12, 12, 12), bool)
    box = [6, 6, 6]
    box[plane[0]], box[plane[1]] = slice(2, 5), slice(3, 9)
    expected[tuple(box)] = True
    stack = ImageLayer(np.ones(expected.shape))
    assert (
        read_one(stack, labels=drawn, mode="mask").points.tolist() == np.argwhere(expected).tolist()
    )
    if 0 in plane:
        with pytest.raises(wb.InputError, match="from the side"):
            read_one(stack, labels=drawn, mode="mask", project="max")


def test_a_background_that_is_not_0_is_found_among_crowded_cells():
    ids = np.pad(
        np.kron(np.arange(2, 12)[None], np.ones((10, 10), int)),
        [(0, 40), (0, 0)],
        constant_values=1,
    )
    assert pixel_counts(ids, each="object") == [100] * 10
