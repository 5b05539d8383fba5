"""The average cell on the time slider of its movie, and the tracks over its cells."""

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_wsbary as wb
from filmed_atlases import (
    CYTOPLASM,
    INTERVAL,
    ONE_MOVIE,
    PIXEL,
    RATIO,
    in_3d,
    movie_of,
    one_movie,
    place_of,
    two_groups,
)
from simulated_movies import simulate_movie


def value_at(layer, world):
    return layer.data[tuple(np.rint(layer.world_to_data(world)).astype(int))]


def test_the_average_keeps_step_with_its_movie_in_few_layers():
    viewer, atlas = ViewerModel(), one_movie()
    pixels, _, _ = movie_of(ONE_MOVIE)
    viewer.add_image(pixels[:, 1], scale=(INTERVAL, PIXEL, PIXEL), units=("minute", "um", "um"))
    layers = wb.add_to_viewer(viewer, atlas.subset(atlas.table["frame"] > 1))
    names = [layer.name for layer in layers]
    assert names == ["DNA", "ERK", "Cell outline", "Nucleus outline", "Tracks"]
    assert viewer.dims.nsteps[0] == len(pixels)
    for frame in 2, 5, 9:
        level = value_at(viewer.layers["ERK"], (INTERVAL * frame, *atlas.template.hub))
        assert level == pytest.approx(CYTOPLASM * ONE_MOVIE[:, frame].mean(), rel=1e-3)


def test_tracks_lie_on_their_cells_and_carry_the_traced_values():
    *_, tracks = wb.add_to_viewer(ViewerModel(), wb.traces(one_movie()))
    assert len(tracks.data) == np.isfinite(ONE_MOVIE).sum()
    for (cell, *point), (_, features) in zip(tracks.data, tracks.features.iterrows(), strict=True):
        frame, *place = tracks.data_to_world(point)
        assert place == pytest.approx(PIXEL * np.array(place_of(cell, frame)), abs=1e-3)
        assert features[RATIO] == pytest.approx(ONE_MOVIE[int(cell) - 1, int(frame)], rel=1e-4)
        assert features["responded"] == (cell != 2)
    assert str(tracks.units[-1]) == "micrometer"
    assert tracks.color_by == "responded"


def test_the_tracks_of_a_stack_have_their_depth():
    *_, tracks = wb.add_to_viewer(ViewerModel(), in_3d())
    cell, *point = tracks.data[-1]
    frame, *place = tracks.data_to_world(point)
    assert place == pytest.approx(PIXEL * np.array([5, *place_of(cell, frame)]), abs=1e-3)


def test_a_division_is_in_the_graph():
    movie = simulate_movie(frames=6, onset=2, division=3, grid=(2, 3))
    atlas = wb.atlas(movie.pixels, axes="TCYX", cells=movie.cells, nuclei=movie.nuclei)
    *_, tracks = wb.add_to_viewer(ViewerModel(), atlas)
    assert tracks.graph == {daughter: [mother] for daughter, mother in movie.parents.items()}
    *_, later = wb.add_to_viewer(ViewerModel(), atlas.subset(atlas.table["frame"] >= 3))
    assert not later.graph


@pytest.mark.parametrize("as_one_layer", [False, True])
def test_the_tracks_can_be_given_back(as_one_layer):
    movie = simulate_movie(frames=6, onset=2, division=3, grid=(2, 3))
    viewer = ViewerModel()
    placed = {"scale": (2, 0.8, 0.8), "units": ("minute", "um", "um"), "translate": (0, 30, -7)}
    image = viewer.add_image(movie.pixels[:, 1], axis_labels=tuple("tyx"), **placed)
    cells = viewer.add_labels(movie.cells, axis_labels=tuple("tyx"), **placed)
    if as_one_layer:
        viewer.add_image(movie.pixels, axis_labels=tuple("tcyx"))
    linked = wb.atlas(image, cells=cells, track="link")
    *_, tracks = wb.add_to_viewer(viewer, linked)
    given = wb.atlas(image, cells=cells, track=tracks)
    assert given.settings.track == "given"
    assert linked.table["parent track"].notna().any()
    for column in "track", "parent track":
        assert given.table[column].equals(linked.table[column])


def test_groups_lie_side_by_side_under_their_names():
    viewer, atlas = ViewerModel(), two_groups()
    layers = wb.add_to_viewer(viewer, atlas)
    headings = viewer.layers["Groups"]
    levels = {}
    for name, point in zip(headings.text.values, headings.data, strict=True):
        _, x = headings.data_to_world(point)
        levels[name] = value_at(viewer.layers["ERK"], (5, atlas.template.hub[0], x))
    assert levels == pytest.approx({"control": 3 * CYTOPLASM, "drug": 1.1 * CYTOPLASM}, abs=3)
    tracks = [layer for layer in layers if layer.name.startswith("Tracks: ")]
    assert len({layer.metadata["field"] for layer in tracks}) == 4
    assert not any(layer.visible for layer in tracks)


def test_the_parts_of_a_split_keep_the_slider_of_their_frames():
    viewer, atlas = ViewerModel(), two_groups()
    wb.add_to_viewer(viewer, wb.split(atlas, by="group"))
    headings = viewer.layers["Groups"]
    _, x = headings.data_to_world(headings.data[list(headings.text.values).index("drug")])
    levels = [value_at(viewer.layers["ERK"], (frame, atlas.template.hub[0], x)) for frame in (0, 5)]
    assert levels == pytest.approx([3 * CYTOPLASM, 1.1 * CYTOPLASM], abs=3)
