"""What is listed beside the inputs stays with them when a plate map leaves some out."""

import numpy as np
import pytest
import tifffile

import napari_wsbary as wb
from simulated import disc

pytestmark = pytest.mark.filterwarnings("ignore:The plate map has nothing")

COLUMNS = 12, 20, 30, 44


@pytest.fixture
def plate(tmp_path):
    """Four images that are the same, and a map that lacks the second."""
    files = [tmp_path / f"plate_B0{well}.tif" for well in range(1, 5)]
    for file in files:
        tifffile.imwrite(file, disc().astype(np.uint8))
    (tmp_path / "map.csv").write_text("well,group\nB01,a\nB03,a\nB04,a\n")
    return files, tmp_path / "map.csv"


def shifts(result):
    """How much further left than the first each cell was moved."""
    return result.transforms[0, 1, 2] - result.transforms[:, 1, 2]


@pytest.mark.parametrize("columns", [COLUMNS, (12, 30, 44)])
def test_one_set_of_landmarks_may_mark_them_or_not(plate, columns):
    files, plate_map = plate
    marks = np.array([(30.0, column) for column in columns])
    result = wb.barycenter(files, plate=plate_map, landmarks=marks, samples=40)
    np.testing.assert_allclose(shifts(result), [0, 18, 32])


def test_landmarks_that_could_be_read_either_way_are_refused(plate):
    files, plate_map = plate
    marks = np.array([(row, column) for column in COLUMNS for row in (20.0, 30.0, 40.0)])
    with pytest.raises(wb.InputError, match="12 landmarks in 2D for 3 inputs in 2D, and 1 left"):
        wb.barycenter(files, plate=plate_map, landmarks=marks, samples=40)


def test_a_guide_for_each_file_is_cut_by_the_labels_of_its_file(plate):
    files, plate_map = plate
    labels = 1 * disc(centre=(16, 28), radius=14) + 2 * disc(centre=(48, 28), radius=14)
    for file in files:
        tifffile.imwrite(file, 100 * (labels > 0).astype(np.uint8))
    guides = [
        100.0 * (disc(centre=(16, 22 + 2 * k), radius=3) | disc(centre=(48, 30), radius=3))
        for k in range(4)
    ]
    result = wb.barycenter(files, plate=plate_map, labels=labels, align_on=guides, samples=40)
    np.testing.assert_allclose(shifts(result), [0, 8, 4, 8, 6, 8], atol=1e-6)
