"""What the survey chooses, that it says so, and that it holds for all fields."""

import numpy as np
import pytest
from outlined_fields import Dish, dish, monolayer, overlaps, photograph
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.core.options import changed_options


def find(image, **options):
    return wb.find_cells(image, axes="CYX", nucleus_channel=0, progress=False, **options)


def atlas(images, **options):
    return wb.atlas(images, axes="CYX", progress=False, **{"nucleus_channel": 0} | options)


def useless_channels(truth):
    cells = ndimage.gaussian_filter(1.0 * (truth.cells > 0), 1)
    return {
        "bright-field": 2000 - 150 * cells,
        "relief": 2000 + 1500 * np.gradient(cells)[0],
        "phase": 2000 + 900 * (ndimage.gaussian_filter(cells, 2) - cells) - 80 * cells,
        "unstained": 0 * cells,
        "bleed-through": truth.dna / 5,
    }


@pytest.mark.parametrize("kind", useless_channels(dish()))
def test_a_channel_that_shows_no_cells_never_grows_one(kind):
    truth = dish()
    image = photograph(truth.dna, useless_channels(truth)[kind], truth.protein(3))
    np.testing.assert_array_equal(find(image)[0], find(image[[0, 2]])[0])
    assert find(image[:2]).outline == "ring"
    with pytest.warns(wb.InputWarning, match="The cell stain 'channel 1' .* gave no outlines"):
        assert find(image, cell_channel=1).outline == "ring"


def test_an_outline_that_is_forced_on_bright_field_is_warned_of():
    truth = dish()
    image = photograph(truth.dna, useless_channels(truth)["bright-field"])
    with pytest.warns(wb.InputWarning, match="shows transmitted light"):
        find(image, outline="stain")


@pytest.mark.parametrize("marker_first", [True, False])
@pytest.mark.parametrize("treated", ["nuclear", "gone", "at the membrane"])
def test_outlines_follow_the_marker_and_not_the_protein_under_test(marker_first, treated):
    images = []
    for seed in range(4):
        truth = dish(seed, side=3)
        changed = {
            "nuclear": truth.protein(6),
            "gone": 0 * truth.dna,
            "at the membrane": truth.walls,
        }
        stains = [truth.protein() / 2, changed[treated] if seed % 2 else truth.protein()]
        images.append(photograph(truth.dna, *stains[:: 1 if marker_first else -1], seed=seed))
    result = atlas(images)
    assert result.finding.cell_channel == (1 if marker_first else 2)
    assert result.finding.outline == "stain"


def test_a_channel_that_is_named_as_a_marker_is_preferred():
    truth = dish()
    dna, protein, actin = photograph(truth.dna, truth.protein(), truth.protein(0.7))
    result = wb.atlas({"DNA": dna, "YAP": protein, "actin": actin}, nucleus_channel="DNA")
    assert "grown from the nuclei in actin" in result.segmentation


def test_a_monolayer_whose_only_stain_responds_gets_rings_in_every_frame():
    truth = dish(side=6, pitch=40, reach=21, scatter=2)
    movie = np.array([photograph(truth.dna, truth.protein(ratio)) for ratio in (3, 3, 1, 0.5)])
    result = wb.find_cells(movie, axes="TCYX", nucleus_channel=0)
    assert result.outline == "ring"
    assert any("monolayer" in note for note in result.notes)
    np.testing.assert_array_equal(result[0][0], result[0][-1])


def test_an_unstained_field_does_not_flood():
    truths = [dish(seed) for seed in range(3)]
    images = [photograph(truth.dna, truth.protein() * (k < 2)) for k, truth in enumerate(truths)]
    result = atlas(images)
    assert result.finding.outline == "stain"
    assert len(result.table) == 48
    assert result.table["area"].max() < 1.15 * np.pi * 19**2


def test_the_survey_looks_further_if_its_first_fields_are_empty():
    truth = dish(side=3)
    images = [photograph(0 * truth.dna, 0 * truth.dna, seed=seed) for seed in range(12)]
    images[8] = photograph(truth.dna, truth.protein())  # The survey comes to this one last.
    result = atlas(images)
    assert result.finding.diameter == pytest.approx(16, abs=1)
    assert len(result.table) == 9


def images_of_each_kind():
    truth, sheet = dish(side=3), monolayer(side=4)
    return {
        "stain": (photograph(truth.dna, truth.protein()), {}),
        "membrane": (photograph(sheet.dna, sheet.walls), {}),
        "ring": (photograph(truth.dna, 0 * truth.dna), {"cell_channel": 1}),
        "single": (photograph(truth.dna, truth.protein())[:, :56, :56], {}),
    }


@pytest.mark.parametrize("outline", images_of_each_kind())
def test_the_choices_are_shown_and_give_the_same_cells_when_typed(outline):
    image, options = images_of_each_kind()[outline]
    result = atlas(image, **options)
    assert result.finding.outline == outline
    assert any(f"outline={outline!r}" in note and "chosen as" in note for note in result.notes)
    again = atlas(image, **changed_options(result.finding))
    assert again.table.equals(result.table)
    assert not any("chosen as" in note for note in again.notes)


def test_several_stains_outline_a_cell_together():
    truth = dish()
    is_left = np.indices(truth.cells.shape)[1] % 56 < 28
    image = photograph(truth.dna, truth.protein() * is_left, 5 * truth.protein() * ~is_left)
    assert overlaps(truth.cells, find(image, cell_channel=[1, 2])[0]).min() > 0.85


def test_copies_and_blank_channels_of_an_rgb_image_need_no_choice():
    (stain,) = photograph(dish().protein())
    alone = wb.find_cells(stain)[0]
    assert alone.max() == 16
    for image in [stain, stain, stain], [0 * stain, stain, 0 * stain]:
        np.testing.assert_array_equal(wb.find_cells(np.array(image), axes="CYX")[0], alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outline": "ring", "cell_channel": 1}, "cell_channel=.* no effect"),
        ({"outline": "ring", "nucleus_channel": None}, "needs nuclei"),
        ({"outline": "membrane", "stain_rule": "filled"}, "stain_rule=.* no effect"),
        ({"stain_rule": "round"}, "stain_rule=.* no effect"),
        ({"stain_rule": "network", "skip_channels": 1}, "only that of the nuclei"),
        ({"outline": "edge"}, "'membrane'"),
        ({"cell_channel": []}, "at least one"),
        ({"outline": "stain", "skip_channels": 1}, "only that of the nuclei"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    truth = dish(side=2)
    image = photograph(truth.dna, truth.protein())
    for call in wb.find_cells, wb.atlas:
        with pytest.raises(wb.InputError, match=message):
            call(image, axes="CYX", **{"nucleus_channel": 0} | options)


def only(truth, labels):
    return Dish(*(image * np.isin(image, labels) for image in truth))


def test_a_name_does_not_outweigh_a_stain_that_all_fields_have():
    truths = [dish(seed, side=3) for seed in range(4)]
    images = [
        photograph(truth.dna, truth.protein() * (k < 2), truth.protein(), seed=k)
        for k, truth in enumerate(truths)
    ]
    result = atlas(images, channel_names=["DNA", "E-cadherin", "Alexa647"])
    assert result.finding.cell_channel == 2


@pytest.mark.parametrize(
    ("name", "outline"),
    [
        *((name, "stain") for name in ("trans-Golgi", "S-phase marker", "DIC1", "transmembrane")),
        *((name, "ring") for name in ("Brightfield", "DIC", "ch3 phase", "TL", "Trans")),
    ],
)
def test_only_the_names_of_transmitted_light_rule_a_channel_out(name, outline):
    truth = dish(side=2)
    channels = dict(zip(["DNA", name], photograph(truth.dna, truth.protein()), strict=True))
    assert wb.find_cells(channels, nucleus_channel="DNA").outline == outline


def test_a_sparse_dish_is_not_one_cell_an_image():
    counts = [1, 0, 0, 2, 0, 0, 2, 0, 2, 0, 0, 2]  # The fields with two are surveyed last.
    truths = [only(dish(k, side=3), [5, 1][:count]) for k, count in enumerate(counts)]
    images = [photograph(truth.dna, truth.protein(), seed=k) for k, truth in enumerate(truths)]
    assert len(atlas(images).table) == sum(counts)


def test_a_stain_that_only_some_cells_have_outlines_those_if_it_is_asked_for():
    truth = dish(side=3)
    stained = only(truth, [1, 2, 3])
    image = photograph(truth.dna, stained.protein())
    assert find(image).outline == "ring"
    with pytest.warns(wb.InputWarning, match="stains only some of the cells"):
        cells, _ = find(image, cell_channel=1)
    assert overlaps(stained.cells, cells).min() > 0.9


def test_an_outline_that_was_asked_for_is_not_called_a_choice():
    notes = wb.find_cells(photograph(monolayer().walls)[0], outline="membrane").notes
    assert not any("chosen as" in note for note in notes)


@pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")
def test_a_monolayer_with_no_nuclear_stain_gets_the_diameter_of_its_cells():
    truth = dish(side=6, pitch=60, reach=16, scatter=5)
    brightness = np.random.default_rng(0).uniform(0, 100, truth.cells.max() + 1)
    sheet = np.full(truth.cells.shape, 150.0)
    sheet[:130, :130] = 0  # A bare corner, which shows the background.
    cells = ndimage.gaussian_filter(brightness[truth.cells] * (truth.cells > 0), 3)
    image = photograph(sheet + cells * (sheet > 0))
    finding = wb.atlas([image], axes="CYX", whole_objects=False, progress=False).finding
    assert finding.diameter == pytest.approx(32, rel=0.25)
