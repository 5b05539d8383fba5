"""Labels, signals, guides and values find their own cell, or the call is refused."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image, Labels, Points

import napari_wsbary as wb
from napari_wsbary.core.identity import CellId, FieldId
from napari_wsbary.dataset.pairing import pair
from simulated import centre, clouds, disc

LABELS = 1 * disc((30, 60), (15, 12), 6) + 2 * disc((30, 60), (15, 44), 9)


def files(names):
    """The fields that a search of folders gives for these paths."""
    return [
        FieldId(f"/{name}", name=name.split("/")[-1], path=f"/{name}", given="folder")
        for name in names
    ]


def paired(images, masks):
    """Each image's mask, and the notes on that."""
    partners, notes = pair([CellId(field) for field in files(images)], files(masks), "labels")
    return [masks[index] for index in partners], notes


def assert_paired_without_doubt(images, masks, expected):
    partners, notes = paired(images, masks)
    assert partners == expected
    assert notes == ()


@pytest.mark.parametrize(
    ("images", "masks"),
    [
        ("x.tif x_2.tif", "x_masks.tif x_2_masks.tif"),
        ("Image.tif Image_1.tif", "Image_cp_masks.png Image_1_cp_masks.png"),
        ("cell.tif cell_b.tif", "cell_seg.tif cell_b_seg.tif"),
        ("img1.ome.tif img2.ome.tif img10.ome.tif", "mask_01.tif mask_02.tif mask_10.tif"),
        ("A01_s1.tif A01_s2.tif B01_s1.tif", "A01_s1_v2.tif A01_s2_v2.tif B01_s1_v2.tif"),
        ("x_1_w1.tif x_2_w1.tif", "x_1.zip x_2.zip"),
        ("a.tif", "a_cyto3_masks.tif"),
        ("image.tif", "labels.tif"),
        ("1.5uM.tif 1.05uM.tif", "1.5uM_masks.tif 1.05uM_masks.tif"),
        ("t000.tif t001.tif", "mask000.tif mask001.tif"),
        ("r1f1-ch2sk1.tif r1f2-ch2sk1.tif", "r1f1-ch1sk1_masks.tif r1f2-ch1sk1_masks.tif"),
        ("wt/1.tif ko/1.tif", "m/wt/1_masks.tif m/ko/1_masks.tif"),
        ("drug+.tif drug-.tif", "drug+_mask.tif drug-_mask.tif"),
    ],
)
def test_names_pair_in_either_direction_and_any_order(images, masks):
    images, masks = images.split(), masks.split()
    assert_paired_without_doubt(images, masks[::-1], expected=masks)
    assert_paired_without_doubt(masks, images[::-1], expected=images)


@pytest.mark.parametrize(
    ("images", "masks"),
    [
        ("A01.tif B02.tif", "C01_masks.tif B02_masks.tif"),
        ("A01.tif A02.tif", "B01_masks.tif B02_masks.tif"),
        ("A01_s1.tif A01_s2.tif", "B01_s1.tif B01_s2.tif"),
        ("A01.tif", "A02_masks.tif"),
        ("C1.tif", "C2_masks.tif"),
        ("0.1uM.tif 1uM.tif", "0.01uM_masks.tif 1uM_masks.tif"),
        ("wellA.tif", "wellB_masks.tif"),
        ("x.tif", "x_2_masks.tif"),
        ("x.tif y.tif", "x_2_masks.tif y_masks.tif"),
        ("x.tif x_2.tif", "x_2_masks.tif x_3_masks.tif"),
        ("control_1.tif drug_2.tif", "drug_1_masks.tif drug_2_masks.tif"),
        ("control_1.tif", "drug_1_masks.tif drug_2_masks.tif"),
        ("wt/1.tif ko/1.tif", "wt/1_masks.tif"),
        ("a.tif", "a_cells.tif a_nuclei.tif"),
    ],
)
def test_a_field_whose_mask_is_missing_gets_no_other(images, masks):
    with pytest.raises(wb.InputError, match="none of its own"):
        paired(images.split(), masks.split())


def test_a_word_that_may_be_a_channel_or_a_treatment_gets_a_warning():
    masks, notes = paired(["actin_1.tif", "actin_2.tif"], ["dapi_2_masks.tif", "dapi_1_masks.tif"])
    assert masks == ["dapi_1_masks.tif", "dapi_2_masks.tif"]
    assert [note.level for note in notes] == ["warning"]


wells = st.lists(
    st.from_regex(r"[A-D][1-3](_s[12])?(_2)?", fullmatch=True), min_size=1, max_size=6, unique=True
)


@given(wells, wells, st.sampled_from(["_masks", "_cp_masks", ""]))
def test_any_plate_pairs_rightly_or_is_refused(imaged_wells, other_wells, suffix):
    images = [f"{well}.tif" for well in imaged_wells]
    masks = [f"{well}{suffix}.png" for well in imaged_wells]
    strays = [f"{well}{suffix}.png" for well in other_wells if well not in imaged_wells]
    partners, _ = paired(images, sorted(masks + strays))
    assert partners == masks
    without_the_first = masks[1:] + strays
    if without_the_first:
        with pytest.raises(wb.InputError):
            paired(images, without_the_first)


@pytest.fixture
def folders(tmp_path):
    for folder in "images", "masks":
        (tmp_path / folder).mkdir()
    for name, level in ("x", 100), ("x_2", 900):
        tifffile.imwrite(tmp_path / f"images/{name}.tif", level * (LABELS > 0).astype("u2"))
        tifffile.imwrite(tmp_path / f"masks/{name}_masks.tif", LABELS.astype("u1"))
    return tmp_path / "images", tmp_path / "masks"


def levels(carried):
    """Each cell's mean signal, rounded, by its name."""
    return dict(zip(carried.table["name"], carried.table["mean signal"].round(), strict=True))


def test_a_folder_of_signals_pairs_by_name_also_after_loading(folders, tmp_path):
    images, masks = folders
    shape = wb.barycenter(masks, each="object", samples=40)
    signal_of_each_cell = [str(images / name) for name in ("x_2.tif", "x_2.tif", "x.tif", "x.tif")]
    for result in shape, wb.load(wb.save(shape, tmp_path / "a.wsbary")):
        carried = wb.carry(result, images)
        assert levels(carried) == {name: 900 if "_2" in name else 100 for name in result.names}
        assert carried.pairs["signal"].tolist() == signal_of_each_cell
        assert not carried.warnings
    assert wb.barycenter(images, labels=masks).pairs["labels"][0] == str(masks / "x_masks.tif")


def test_two_lists_pair_in_order_and_crossed_names_get_a_warning(folders):
    images, masks = (sorted(folder.iterdir()) for folder in folders)
    with pytest.warns(wb.InputWarning, match="order given"):
        result = wb.barycenter(images, labels=masks)
    assert result.pairs["labels"][0] == str(masks[0])


def test_a_layer_finds_itself_after_renaming_reordering_and_loading(tmp_path):
    layers = [Image(level * (LABELS > 0), name=str(level)) for level in (1.0, 2.0, 3.0)]
    result = wb.barycenter(layers, labels=LABELS, mode="mask", samples=40)
    path = wb.save(result, tmp_path / "a.wsbary")
    layers[0].name, layers[2].name = "3.0", "1.0"
    carried = wb.carry(wb.load(path), layers[::-1])
    assert list(levels(carried).values()) == [1, 1, 2, 2, 3, 3]


def test_the_averages_of_a_comparison_keep_their_cells():
    left = [disc((40, 40), (10 + 4 * k, 12), 4 + k) for k in range(4)]
    right = [disc((40, 40), (10 + 4 * k, 28), 4 + k) for k in range(4)]
    right_average = wb.compare(left, right, samples=60).averages[1]
    assert right_average.names == ("array 5", "array 6", "array 7", "array 8")
    all_signals = [float(level) * mask for level, mask in enumerate(left + right, 1)]
    for signals in all_signals[4:], all_signals:
        assert list(levels(wb.carry(right_average, signals)).values()) == [5, 6, 7, 8]


def test_cells_that_were_shuffled_are_not_paired_with_fields_by_luck():
    cells = wb.to_measures([LABELS, LABELS.copy()], each="object")
    fields = [np.full(LABELS.shape, level) for level in (1.0, 2.0)]
    carried = wb.carry(wb.barycenter(cells[1:]), fields)
    assert list(carried.table["mean signal"].round()) == [1, 2, 2]
    with pytest.raises(wb.InputError, match="2 signal"):
        wb.carry(wb.barycenter(cells[::-1]), fields)


def test_scenes_and_positions_get_their_own_signal(tmp_path):
    stack = np.array([level * (LABELS > 0) for level in (1, 2, 3)], "u2")
    tifffile.imwrite(tmp_path / "positions.ome.tif", stack, metadata={"axes": "RYX"})
    with tifffile.TiffWriter(tmp_path / "scenes.ome.tif") as writer:
        for image in stack:
            writer.write(image)
    for source, axes in (tmp_path / "scenes.ome.tif", None), (stack, "PYX"):
        result = wb.barycenter(source, axes=axes, samples=40)
        assert list(levels(wb.carry(result, source, axes=axes)).values()) == [1, 2, 3]
        with pytest.raises(wb.InputError, match="3 scenes or positions"):
            wb.carry(result, stack[0])


def test_channels_pair_by_name_when_files_list_them_in_another_order(tmp_path):
    level_of = {"DNA": 1, "YAP": 9}
    for name, channels in ("a", ["DNA", "YAP"]), ("b", ["YAP", "DNA"]):
        pixels = np.array([np.full(LABELS.shape, level_of[channel]) for channel in channels], "u2")
        metadata = {"axes": "CYX", "Labels": channels}
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels, imagej=True, metadata=metadata)
    carried = wb.carry(wb.barycenter(tmp_path, labels=LABELS, mode="mask", samples=40), tmp_path)
    np.testing.assert_allclose(carried.table["mean YAP"], 9, rtol=1e-5)


def test_a_weight_stays_with_its_layer_when_another_is_left_out():
    layers = [Image(disc(radius=r), name=str(r)) for r in (4, 6, 8)]
    result = wb.barycenter(layers, input_weights=[1, 2, 3], exclude="4")
    np.testing.assert_allclose(result.input_weights, [0.4, 0.6])


def test_guides_with_ids_of_their_own_pair_by_place():
    nuclei = 2 * disc(LABELS.shape, (15, 14), 2) + 1 * disc(LABELS.shape, (15, 46), 2)
    result = wb.barycenter(Labels(LABELS), each="object", align_on=Labels(nuclei))
    np.testing.assert_allclose(result.transforms[:, 1, 2], [16, -16])


def test_landmarks_stay_with_their_cells_in_several_fields_and_when_one_is_left_out():
    four = np.hstack([LABELS, 3 * LABELS])
    marks = np.array([[(15, x), (15, x + 3), (18, x)] for x in (104, 12, 72, 44)]).reshape(-1, 2)
    fields = [Labels(four, name=name) for name in "ab"]
    sets = [Points(marks, name=name) for name in "ab"]
    result = wb.barycenter(fields, each="object", landmarks=sets, exclude=["a, object 2"])
    moved = result.transforms[:, 1, 2] + [12, 72, 104, 12, 44, 72, 104]
    np.testing.assert_allclose(moved, centre(result)[1], atol=0.05)


def test_lists_in_which_one_name_has_no_partner_are_doubted(tmp_path):
    for folder, names in ("images", ["A01", "A03"]), ("masks", ["A01_masks", "A04_masks"]):
        (tmp_path / folder).mkdir()
        for name in names:
            tifffile.imwrite(tmp_path / folder / f"{name}.tif", LABELS.astype("u1"))
    images, masks = (sorted((tmp_path / folder).iterdir()) for folder in ("images", "masks"))
    with pytest.warns(wb.InputWarning, match="order given"):
        wb.to_measures(images, labels=masks)
    with pytest.raises(wb.InputError, match=r"'A03\.tif' in .* has none"):
        wb.to_measures(tmp_path / "images", labels=masks)


@pytest.mark.parametrize("scenes", [[1, 1], [1, 0]])
def test_a_scene_gets_the_same_scene_of_its_signal(tmp_path, scenes):
    for name in "cells", "gfp":
        with tifffile.TiffWriter(tmp_path / f"{name}.ome.tif") as writer:
            for level in 1, 2:
                writer.write(level * (LABELS > 0).astype("u2"))
    result = wb.barycenter([tmp_path / "cells.ome.tif"] * 2, scene=scenes, samples=40)
    for name in "cells", "gfp":
        means = wb.carry(result, tmp_path / f"{name}.ome.tif").table["mean signal"]
        np.testing.assert_allclose(means, np.add(scenes, 1), rtol=1e-5)


def test_each_list_of_replicates_goes_to_its_own_group():
    pooled = wb.barycenter(clouds(8, 9), group=["wt", "ko"] * 4)
    cells = wb.compare("ko", "wt", within=pooled, replicates=(list("1122"), list("3344"))).cells
    assert cells.groupby("group")["replicate"].sum().to_dict() == {"ko": "1122", "wt": "3344"}
    with pytest.raises(wb.InputError, match="3 values for 4"):
        wb.compare(clouds(4, 9), clouds(4, 9), replicates=(list("112"), list("23344")))


def test_a_guide_for_each_cell_takes_the_pixel_size():
    guides = [LABELS == 1, LABELS == 2]
    result = wb.barycenter(LABELS, each="object", spacing=0.5, unit="um", align_on=guides)
    np.testing.assert_allclose(result.transforms[:, 1, 2], [8, -8])


def test_inputs_are_left_out_by_a_column_of_the_table():
    cells = clouds(3, 9)
    table = wb.barycenter(cells).table
    assert wb.barycenter(cells, exclude=table["name"][:2]).names == ("input 3",)


def test_a_part_of_a_plate_finds_its_own_folder_among_all():
    signals = ["w/ctrl/0.tif", "w/ctrl/1.tif", "w/drug/0.tif", "w/drug/1.tif"]
    masks = ["w/drug_masks/0.tif", "w/drug_masks/1.tif"]
    assert_paired_without_doubt(masks, signals, expected=signals[2:])
    _, notes = paired(["i/c/1.tif", "i/c/2.tif"], ["l/d/1.tif", "l/c/2.tif"])
    assert notes[0].level == "warning"


def test_images_are_not_their_own_labels_and_one_fields_mask_is_doubted_for_all(folders):
    images, masks = folders
    with pytest.warns(wb.InputWarning, match="named after one input"):
        wb.to_measures(images, labels=masks / "x_masks.tif")
    for image in images.iterdir():
        image.rename(masks / image.name)
    assert len(wb.to_measures(masks / "*[x2].tif", labels=masks)) == 4


def test_one_guide_for_two_cells_of_a_field_gets_a_warning():
    fields = [LABELS, LABELS.copy()]
    cells = wb.to_measures(fields, each="object")
    with pytest.warns(wb.InputWarning, match="one guide for both 'array 1, object 1' and"):
        wb.barycenter(cells, align_on=[field > 0 for field in fields], samples=40)


def test_a_list_with_gaps_takes_one_image_for_each_entry(folders):
    images, masks = folders
    with pytest.raises(wb.InputError, match="one entry holds 2 images"):
        wb.to_measures(sorted(images.iterdir()), mask=[None, masks])
