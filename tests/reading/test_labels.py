import numpy as np
import pytest
from napari.layers import Image, Labels, Points, Shapes

import napari_wsbary as wb
import real_data
from simulated import assert_same, camera, centre, disc, read_one, share_in

CENTRES = [(15, 15), (20, 60), (60, 40)]
MASKS = np.array([disc((80, 80), c, r) for c, r in zip(CENTRES, (6, 9, 12), strict=True)])
LABELS = np.tensordot([1, 2, 3], MASKS, 1)


def square(y, x, side):
    return np.array([[y, x], [y, x + side], [y + side, x + side], [y + side, x]], float)


@pytest.mark.parametrize("form", [Labels, Image, lambda a: a.astype(float), np.asarray])
def test_an_id_is_never_a_brightness(form):
    ids = [4, 90, 2**40]
    plain = wb.barycenter(Labels(LABELS), each="object")
    result = wb.barycenter(form(np.tensordot(ids, MASKS, 1)), each="object")
    assert_same(result, plain)
    assert result.table["label"].tolist() == ids
    assert result.table["total_intensity"].tolist() == MASKS.sum((1, 2)).tolist()


def test_labels_as_a_whole_are_one_mask():
    assert_same(read_one(Labels(LABELS)), read_one(LABELS > 0))


def test_grey_values_are_not_split_into_objects():
    with pytest.raises(wb.InputError, match="labels="):
        wb.to_measures(camera(LABELS).astype(int), each="object")


def test_a_field_with_no_objects_is_skipped_and_counted():
    fields = [Labels(LABELS), Labels(0 * LABELS, name="bare"), Labels(LABELS), Labels(0 * LABELS)]
    result = wb.barycenter(fields, each="object")
    assert len(result.table) == 6
    assert any("Skipped 2 (no objects): 'bare'" in note for note in result.notes)
    with pytest.raises(wb.InputError, match="'bare'"):
        wb.barycenter(fields[1], each="object")


def test_each_cell_gets_the_background_near_it():
    y, x = np.indices(LABELS.shape)
    bright_corner = (y < 42) & (x > 35)
    raw = camera(50 * (LABELS > 0) + 100 * bright_corner)
    cells = wb.to_measures(raw, labels=LABELS)
    np.testing.assert_allclose([cell.info.background for cell in cells], [140, 240, 140], atol=2)
    np.testing.assert_allclose([centre(cell) for cell in cells], CENTRES, atol=0.2)


def test_labels_on_another_grid_pair_in_the_world():
    image = Image(LABELS * 1.0, scale=(0.5, 0.5), units="um", name="picture")
    coarse = Labels(LABELS[::2, ::2], scale=(1000, 1000), units="nm")
    cells = wb.to_measures(image, labels=coarse)
    np.testing.assert_allclose([centre(cell) * 2 for cell in cells], CENTRES, atol=0.7)
    with pytest.raises(wb.InputError, match="'far' and 'picture'"):
        wb.to_measures(image, labels=Labels(LABELS, translate=(900, 0), units="um", name="far"))
    with pytest.raises(wb.InputError, match=r"\(40, 40\).*'picture'"):
        wb.to_measures(image, labels=LABELS[::2, ::2])


def test_a_confluent_field(data):
    options = {"labels": real_data.ENDOTHELIUM_LABELS, "channel": 1}
    result = wb.barycenter(real_data.ENDOTHELIUM, samples=300, **options)
    assert result.unit == "µm"
    assert len(result.table) == 14
    assert result.table["cut_by_border"].sum() == 12
    assert (result.table["background"] == 0).all()
    assert any(note.startswith("12 of 14") and "border" in note for note in result.notes)
    assert any("none was subtracted" in note for note in result.notes)
    assert len(wb.to_measures(real_data.ENDOTHELIUM, whole_objects=True, **options)) == 2


@pytest.mark.parametrize(
    "mask", [disc((80, 80), (60, 40), 18), Shapes([square(44, 22, 34)], shape_type="polygon")]
)
def test_a_mask_keeps_its_region(mask):
    measure = read_one(camera(50 * (LABELS > 0)), mask=mask)
    assert share_in(measure, MASKS[2]) > 0.97
    assert measure.info.background == pytest.approx(140, abs=1)


def test_2d_regions_run_through_a_stack_and_a_movie():
    stack = np.stack([LABELS * 1.0] * 5)
    np.testing.assert_allclose(centre(wb.to_measures(stack, labels=LABELS)[1]), (2, 20, 60))
    cells = wb.to_measures(stack, labels=LABELS, each="frame", axes="TYX")
    assert [cell.info.frame for cell in cells[:4]] == [0, 0, 0, 1]
    assert [cell.info.label for cell in cells[:4]] == [1, 2, 3, 1]
    assert len(wb.to_measures(Labels(stack.astype(int)), each=("object", "frame"))) == 15


def test_polygons_are_filled_or_outlines_and_paths_count_by_length():
    polygons = Shapes([square(0, 0, 10), square(50, 50, 20)], shape_type=["polygon", "ellipse"])
    filled = wb.to_measures(polygons, each="object")
    areas = [cell.info.total_intensity for cell in filled]
    np.testing.assert_allclose(areas, [100, 100 * np.pi], rtol=0.01)
    np.testing.assert_allclose([centre(cell) for cell in filled], [(5, 5), (60, 60)], atol=0.05)
    outlines = wb.to_measures(polygons, each="object", mode="outline")
    perimeters = [cell.info.total_intensity for cell in outlines]
    np.testing.assert_allclose(perimeters, [40, 20 * np.pi], rtol=0.01)
    vertices = np.array([[0, 0, 0], [0, 0, 1], [0, 0, 30], [10, 0, 30.0]])
    path = read_one(Shapes([vertices], shape_type="path"))
    np.testing.assert_allclose(centre(path), (5 / 4, 0, (15 * 3 + 30) / 4))


def test_points_split_by_a_feature_or_by_labels():
    points = np.array([(15, 15), (60, 40), (61, 43), (0, 79.0)])
    by_feature = wb.to_measures(Points(points, features={"cell": [7, 9, 9, 7]}), each="object")
    assert [cell.info.label for cell in by_feature] == [7, 9]
    assert [len(cell.points) for cell in by_feature] == [2, 2]
    by_label = wb.to_measures(Points(points), labels=Labels(LABELS))
    assert [cell.info.label for cell in by_label] == [1, 3]
    assert [len(cell.points) for cell in by_label] == [1, 2]
    with pytest.raises(wb.InputError, match="'cell'"):
        wb.to_measures(Points(points), each="object")


def test_single_objects_can_be_left_out():
    layer = Labels(LABELS, name="field")
    cells = wb.to_measures(layer, each="object", exclude=["field, object 2"])
    assert [cell.info.label for cell in cells] == [1, 3]


def test_reading_first_gives_the_same_result():
    raw, options = camera(50 * (LABELS > 0)), {"labels": LABELS, "spacing": 0.3, "unit": "um"}
    direct, staged = wb.barycenter(raw, **options), wb.barycenter(wb.to_measures(raw, **options))
    assert direct.table.equals(staged.table)
    assert direct.notes == staged.notes
    np.testing.assert_array_equal(wb.render(direct).data, wb.render(staged).data)


def test_a_misspelt_exclusion_gets_a_warning():
    with pytest.warns(wb.InputWarning, match="'object 9'"):
        wb.barycenter(Labels(LABELS), each="object", exclude="object 9")


def test_a_simulated_confluent_field():
    labels = np.kron(np.arange(1, 13).reshape(3, 4), np.ones((15, 15), int))
    raw = camera(np.full(labels.shape, 50.0))
    result = wb.barycenter(raw, labels=labels, samples=100)
    assert result.table["cut_by_border"].sum() == 10
    assert not result.table["background"].any()
    assert any(note.startswith("10 of 12") and "border" in note for note in result.notes)
    assert any("none was subtracted" in note for note in result.notes)
    whole_cells = wb.to_measures(raw, labels=labels, whole_objects=True)
    assert [cell.info.label for cell in whole_cells] == [6, 7]
