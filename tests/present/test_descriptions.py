"""Every kind of result is described, and the viewer, the page and files agree about it."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_wsbary as wb
from every_kind import every_kind
from napari_wsbary.analyses.result import Result
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.page.caption import caption_of, letters_for
from napari_wsbary.present.page.figure import figure_of
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.sheet import Plot, Sheet
from napari_wsbary.rendering.palette import Palette


@pytest.fixture(scope="module")
def results():
    return every_kind()


def test_every_public_kind_of_result_has_a_description(results):
    public = [getattr(wb, name) for name in wb.__all__]
    kinds = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Result)}
    assert {type(describe(result).result) for result in results.values()} == kinds


def test_the_figure_of_a_certificate_is_refused(results):
    with pytest.raises(wb.InputError, match="no picture"):
        wb.figure(results["certificate"])


@pytest.mark.parametrize("name", ["atlas", "carried"])
def test_a_channel_has_one_name_colour_and_image_in_viewer_and_page(results, name):
    result = results[name]
    channel = result.channels[-1]
    description = describe(result, Look(palette=Palette({channel: ("Lamin A/C", "#123456")})))
    pictures = [part for part in description.pictures() if isinstance(part, Picture)]
    (picture,) = [picture for picture in pictures if picture.channel == channel]
    strips = description.side_by_side([result], [""]).strips
    (strip,) = [strip for strip in strips if strip.channel == channel]
    assert (picture.name, picture.colour) == ("Lamin A/C", "#123456")
    assert list(strip.keys) == [("Lamin A/C", "#123456")]
    np.testing.assert_array_equal(picture.image.data, result.mean.data[-1])
    np.testing.assert_array_equal(strip.panels[0].image.data, result.mean.data[-1])


def test_a_tiff_has_a_labelled_plane_for_each_step_and_picture(results, tmp_path):
    modes = results["modes"]
    with tifffile.TiffFile(wb.save(modes, tmp_path / "modes.tif")) as tiff:
        planes, labels = tiff.asarray(), tiff.imagej_metadata["Labels"]
    assert planes.shape[:2] == (9, len(modes.images) + 1)
    np.testing.assert_array_equal(planes[:, 1], modes.images[1].data)
    assert labels[1] == f"Mode 2 ({modes.explained[1]:.0%}), -2 SD"
    assert labels[-1].startswith("Variation")


def empty_plot(name, legend=""):
    return Plot(name, legend, lambda axes: [])


def test_parts_that_share_a_name_can_all_be_chosen():
    names = ["area", "area (2)", "area", "Footnote"]
    figure = figure_of(Sheet("", [], [empty_plot(name) for name in names]))
    assert list(figure.panels) == ["area", "area (2)", "area (3)", "Footnote (2)"]


@given(st.lists(st.sampled_from(["One.", "Two.", "Three."]), min_size=2, max_size=40))
def test_the_caption_gives_each_letter_its_own_legend(legends):
    plots = [empty_plot("", legend) for legend in legends]
    letters = letters_for(len(plots))
    legend_of = {}
    for sentence in caption_of(Sheet("", [], plots), plots).split("(")[1:]:
        spans, legend = sentence.strip().split(") ")
        for span in spans.split(", "):
            ends = [letters.index(letter) for letter in span.split("–")]
            legend_of |= dict.fromkeys(range(ends[0], ends[-1] + 1), legend)
    assert legend_of == dict(enumerate(legends))
