"""Flags that come from holding a field against the others, and how seldom sound fields get one."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from checked_fields import (
    as_found,
    as_given,
    counted,
    in_group,
    kinds,
    real_field,
    recorded,
    scene,
    sound_study,
)
from scipy import ndimage

import napari_wsbary as wb
import real_data
from napari_wsbary.analyses.atlas.flagged import FLAGGED
from napari_wsbary.cells.checks.focus import softness_of
from napari_wsbary.cells.checks.study import Study
from napari_wsbary.cells.finding.settings import FindSettings
from simulated import disc

SAMPLES = Path(__file__).parents[2] / "sample_stacks"


def field(seed, change=lambda light: light, **options):
    light, cells, nuclei = scene(seed, **options)
    return as_found(recorded(change(light), seed), cells, nuclei)


def flagged(records):
    return {index: flags for index, flags in enumerate(kinds(*records)) if flags}


@pytest.mark.parametrize("mean_count", [1.5, 8, 200])
@pytest.mark.parametrize(("field_count", "trials"), [(6, 200), (400, 20)])
def test_counts_and_areas_of_sound_studies_seldom_stand_out(mean_count, field_count, trials):
    rng = np.random.default_rng(0)
    alarms = [any(kinds(*sound_study(rng, field_count, mean_count))) for _ in range(trials)]
    assert np.mean(alarms) <= 0.05


def test_sparse_simulated_fields_get_no_flag():
    counts = np.random.default_rng(0).poisson(2.5, 60).clip(max=9)
    assert 0 in counts
    assert not flagged([field(k, count=count, side=3) for k, count in enumerate(counts)])


def test_an_odd_count_or_area_stands_out_unless_its_group_shares_it():
    records = [counted(100 + 5 * k, 900 + 20 * k, k, group="control") for k in range(8)]
    odd = counted(9, 950, "a", group="control"), counted(110, 300, "b", group="control")
    none = counted(0, 0, "c", group="control")
    assert flagged([*records, *odd, none]) == {8: {"count"}, 9: {"area"}, 10: {"empty"}}
    assert not flagged(records + [counted(9 + k, 300, f"t{k}", group="drug") for k in range(4)])


def test_a_jump_is_flagged_and_steady_growth_is_not():
    def movie(counts, areas):
        frames = enumerate(zip(counts, areas, strict=True))
        return [counted(count, area, "movie", frame) for frame, (count, area) in frames]

    assert flagged(movie([60] * 6, [900, 910, 890, 1200, 1210, 1190])[::-1]) == {2: {"jump"}}
    assert flagged(movie([60, 61, 25, 60, 62], [900] * 5)) == {2: {"jump"}}
    assert not flagged(movie([20, 30, 46, 70, 104, 160], 900 * 0.8 ** np.arange(6)))
    assert not flagged(movie([1, 1, 2, 2], [900, 950, 480, 500]))


def test_a_blurred_field_is_flagged_and_a_protein_that_spreads_is_not():
    sharp = [field(k) for k in range(3)]
    assert flagged([*sharp, field(3, blur=3)]) == {3: {"blur"}}
    soft = scene(3, blur=4).light
    assert not flagged([*sharp, field(3, lambda light: np.stack([light[0], soft[1]]))])


@pytest.mark.parametrize("sound_count", [2, 5])
def test_swapped_channels_are_flagged(sound_count):
    records = [field(k, count=16 - 2 * k) for k in range(sound_count)]
    records += [field(k, lambda light: light[::-1]) for k in (7, 8)]
    assert ["swapped" in flags for flags in kinds(*records)] == [False] * sound_count + [True] * 2


def test_a_protein_that_gathers_in_spots_is_no_swap():
    records = []
    for k in range(5):
        light, cells, nuclei = scene(k)
        if k > 2:
            light[1] = 3000 * (cells > 0) * (np.indices(cells.shape) % 14 < 3).all(axis=0)
        records.append(as_given(recorded(light, k), cells, nuclei))
    assert not flagged(records)


def test_an_unstained_field_is_flagged_and_a_knockout_is_not():
    def labelled(seed, amount):
        light, cells, nuclei = scene(seed)
        return as_given(recorded(light * [[[1]], [[amount]]], seed), cells, nuclei)

    stained, unstained = [labelled(k, 1) for k in range(4)], labelled(4, 0)
    assert flagged([*stained, unstained]) == {4: {"unstained"}}
    assert not flagged([*stained, in_group(unstained, "knockout")])


def test_a_blank_plane_is_flagged_unless_its_channel_was_never_used():
    light, cells, nuclei = scene()
    image = recorded(light)
    blank = as_given(image * [[[1]], [[0]]], cells, nuclei)
    assert flagged([as_given(image, cells, nuclei), blank]) == {1: {"blank"}}
    assert not flagged([blank, blank])


def lamp(side, strength=0.6):
    return np.exp(-strength * ((2 * np.indices((side, side)) / side - 1) ** 2).sum(axis=0))


def test_uneven_light_is_seen_in_the_cells_of_sparse_fields_with_no_glow():
    for strength, expected in (0.6, {"light"}), (0.1, set()):
        shading = lamp(224, strength)
        records = [field(k, lambda light, by=shading: light * by, count=5) for k in range(16)]
        assert kinds(*records) == [expected] * 16


def test_a_gradient_in_one_field_is_uneven_light_only_if_the_background_has_it():
    ramp = np.linspace(0.4, 1, 336)
    options = {"count": 36, "side": 6, "spread": 0.1}
    assert flagged([field(0, lambda light: (light + 150) * ramp, **options)]) == {0: {"light"}}
    assert not flagged([field(0, lambda light: light * ramp + 150, **options)])


def test_an_exposure_that_differs_is_flagged_under_the_channels_new_name(tmp_path):
    light, cells, _ = scene()
    for k, seconds in enumerate([0.2, 0.1, 0.1]):
        planes = {"ExposureTime": [0.05, seconds], "ExposureTimeUnit": ["s", "s"]}
        metadata = {"axes": "CYX", "Plane": planes}
        tifffile.imwrite(tmp_path / f"{k}.ome.tif", recorded(light, k), metadata=metadata)
    fields = wb.atlas(tmp_path, cells=cells, channel_names=["DNA", "p65"]).fields
    assert fields["p65 exposure (ms)"].tolist() == [200, 100, 100]
    assert fields["flags"].tolist() == ["'p65' has another exposure", "", ""]


@pytest.mark.parametrize("folder", ["simulated_fields", "simulated_experiments"])
def test_the_samples_get_no_flag(folder):
    atlas = wb.atlas(SAMPLES / folder, nucleus_channel=0)
    assert set(atlas.fields["flags"]) == {""}
    assert not atlas.warnings


def test_the_sample_of_fibres_gets_no_flag():
    assert set(wb.atlas(SAMPLES / "simulated_filament_cells").fields["flags"]) == {""}


def test_real_fields_with_their_labels_get_no_flag(data):
    def images(folder):
        return [tifffile.imread(path) for path in sorted((data / folder).glob("*.tif"))]

    yap = zip(images("yap/images"), images("yap/cells"), images("yap/nuclei"), strict=True)
    assert not flagged([as_given(*parts) for parts in yap])
    cells, nuclei, structure = images("stem_cells_3d")
    assert not flagged([as_given(structure, cells, nuclei, axes="ZYX")])


@pytest.mark.parametrize("name", ["kc167/images/095", "macrophages/images/104"])
def test_real_cells_are_flagged_once_their_outlines_are_spoilt(data, name):
    image, truth = real_field(real_data.FOLDER / "whole_cells" / f"{name}.png")
    finding = FindSettings(cell_channel=1, outline="stain")
    assert not flagged([as_found(image, truth, None, finding)])
    clumps = ndimage.label(ndimage.binary_dilation(truth, iterations=2))[0]
    for labels in truth * (truth % 2), np.roll(truth, 60, axis=1), clumps:
        assert flagged([as_found(image, labels, None, finding)])


def test_uneven_light_is_not_flagged_once_it_is_corrected():
    scenes = [scene(k) for k in range(4)]
    images = [recorded((light + 150) * lamp(224), k) for k, (light, _, _) in enumerate(scenes)]
    options = {"cells": [cells for _, cells, _ in scenes], "axes": "CYX"}
    assert wb.atlas(images, **options).fields["flags"].str.contains("uneven").all()
    assert set(wb.atlas(images, flat_field="auto", **options).fields["flags"]) == {""}


def test_a_larger_field_is_not_blurred_by_its_wider_bins():
    light, cells, nuclei = (part.repeat(3, -1).repeat(3, -2) for part in scene(blur=0))

    def padded(margin, blur=1):
        margins = (0, margin), (0, margin)
        image = np.pad(ndimage.gaussian_filter(light, (0, blur, blur)), ((0, 0), *margins))
        return as_given(recorded(image), np.pad(cells, margins), np.pad(nuclei, margins))

    softness = softness_of(Study([padded(0), padded(0), padded(800)]))
    assert softness == pytest.approx([1, 1, 1], abs=0.2)
    assert flagged([padded(0), padded(0), padded(800, blur=14)]) == {2: {"blur"}}


@pytest.mark.parametrize("name", ["kc167/images/103", "macrophages/images/121"])
def test_crowded_real_cells_are_flagged_without_their_nuclei(data, name):
    path = data / "whole_cells" / f"{name}.png"
    assert any(note.kind == FLAGGED for note in wb.find_cells(path, cell_channel=1).notes)
    assert not any(note.kind == FLAGGED for note in wb.find_cells(path, nucleus_channel=0).notes)


def test_faint_ridges_of_real_cells_are_no_membranes(data):
    path = data / "whole_cells/macrophages/images/104.png"
    labels = wb.find_cells(path, nucleus_channel=0, outline="membrane")
    assert any("do not follow the stain" in note for note in labels.notes)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_of_two_equal_halves_with_swapped_channels_the_later_is_flagged(order):
    scenes = [scene(k) for k in range(4)]
    records = [
        as_given(recorded(light[order if k < 2 else order[::-1]], k), cells)
        for k, (light, cells, _) in enumerate(scenes)
    ]
    assert flagged(records) == {2: {"swapped"}, 3: {"swapped"}}


def test_a_bright_organelle_of_any_size_is_no_blur():
    cell = disc((64, 96), (32, 48), 29) > 0
    images = [cell * (1.0 + 9 * disc((64, 96), (32, 58), radius)) for radius in range(2, 14)]
    assert not flagged([as_given(image[None], 1 * cell) for image in images])
