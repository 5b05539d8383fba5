"""The finder on real images, at its defaults. benchmarks/finding.py has the whole sets."""

import numpy as np
import pytest
import tifffile
from outlined_fields import median_area, overlaps, pooled_f1, real_fields

import napari_wsbary as wb
import real_data

pytestmark = pytest.mark.usefixtures("data")


def find(image, **options):
    return wb.find_cells(image, axes="CYX", progress=False, **options)


@pytest.mark.parametrize(
    ("folder", "least"), [("nuclei_3t3", 0.83), ("nuclei_u2os", 0.85), ("nuclei_2d", 0.87)]
)
def test_nuclei(folder, least):
    fields = real_fields(folder)[::2]
    pairs = [(truth, find(image[:1], nucleus_channel=0)[1]) for _, image, truth in fields]
    assert pooled_f1(pairs) >= least


@pytest.mark.parametrize(
    ("kind", "options", "least"),
    [
        ("kc167", {"nucleus_channel": 0}, 0.75),
        ("macrophages", {"nucleus_channel": 0}, 0.75),
        ("neuronal", {"nucleus_channel": 0}, 0.88),
        ("membranes", {"outline": "membrane"}, 0.6),
        ("membranes", {}, 0.6),
    ],
)
def test_whole_cells(kind, options, least):
    fields = real_fields(f"whole_cells/{kind}")
    assert pooled_f1([(truth, find(image, **options)[0]) for _, image, truth in fields]) >= least


def test_cells_with_no_nuclear_stain_have_the_right_number_and_size():
    _, images, truths = zip(*real_fields("whole_cells/neuronal"), strict=True)
    labels = [find(image, cell_channel=1)[0] for image in images]
    assert sum(map(np.max, labels)) == pytest.approx(sum(map(np.max, truths)), rel=0.15)
    assert median_area(*labels) == pytest.approx(median_area(*truths), rel=0.15)


def test_junctions_are_chosen_among_four_channels():
    result = find(tifffile.imread(real_data.ENDOTHELIUM), nucleus_channel=2)
    assert result.outline == "membrane"
    assert (overlaps(tifffile.imread(real_data.ENDOTHELIUM_LABELS), result[0]) > 0.7).sum() >= 7


def test_each_micropattern_has_one_cell_and_one_nucleus():
    for path in sorted((real_data.FOLDER / "micropatterns").glob("*/*.tif")):
        cells, nuclei = wb.find_cells(path, nucleus_channel=1)
        assert cells.max() == nuclei.max() == 1
        assert 80_000 < (cells > 0).sum() < 105_000


def test_a_crop_of_mitochondria_is_one_cell():
    for path in sorted((real_data.FOLDER / "mitochondria_2d").glob("*/*.png"))[::3]:
        assert wb.find_cells(path)[0].max() == 1


def test_outlines_stay_as_they_are_when_a_reporter_responds():
    cells, _ = wb.find_cells(real_data.FOLDER / "reporter" / "movie.tif", nucleus_channel=0)
    areas = np.array([median_area(frame) for frame in cells])
    assert np.abs(areas[1:] / areas[:-1] - 1).max() < 0.1
