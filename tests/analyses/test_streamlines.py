"""The lines that show an atlas's distribution of directions."""

from dataclasses import replace

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Shapes
from scipy.spatial import KDTree
from spoke_cells import MIDDLE, arcs, atlas_of_paths, clutter, outline, spokes

import napari_wsbary as wb
from napari_wsbary.analyses.atlas.streamlines import streamlines_of
from napari_wsbary.cells.fibres import axial_of
from napari_wsbary.cells.spokes import Tilts
from napari_wsbary.present.lookup import describe
from planting import straight_fibres
from release.record import saved_path
from simulated import disc

pytestmark = pytest.mark.filterwarnings("ignore:.*lie in no cell")


def angles_of(lines):
    return np.degrees(np.angle(axial_of(lines))) / 2


@pytest.fixture(scope="module")
def crossed():
    """Three cells with fibres at 20° and, a third as many, at 80°."""
    rng = np.random.default_rng(0)
    cells = [straight_fibres(outline(), [20] * 240 + [80] * 80, rng) for _ in range(3)]
    return atlas_of_paths(cells, resolution=3, group=list("aab"))


@pytest.mark.parametrize("tilt", [15, -30])
def test_spokes_and_arcs_both_show(tilt):
    rng = np.random.default_rng(0)
    cells = [spokes(tilt, rng) + arcs() + clutter(40, rng) for _ in range(3)]
    lines = streamlines_of(atlas_of_paths(cells, resolution=3))
    tilts = Tilts.of(lines, np.full(2, MIDDLE))
    are_spokes, are_arcs = np.abs(tilts.degrees - tilt) < 6, np.abs(tilts.degrees) > 84
    assert min(are_spokes.mean(), are_arcs.mean()) > 0.35
    assert (are_spokes | are_arcs).mean() > 0.93
    assert lines.loop_count >= 4


def test_each_family_is_evenly_spaced_and_the_fainter_is_thinner(crossed):
    lines = streamlines_of(crossed)
    families = [lines.only(np.abs(angles_of(lines) - angle) < 4) for angle in (20, 80)]
    assert sum(family.length for family in families) > 0.97 * lines.length
    gap = 0.11 * 125
    for family in families:
        assert family.length == pytest.approx(outline().sum() / gap, rel=0.2)
        distances, nearest = KDTree(family.points).query(family.points, 20)
        is_another = family.piece_of_point[nearest] != family.piece_of_point[:, None]
        to_the_next = np.where(is_another, distances, np.inf).min(axis=1)
        assert to_the_next.min() > gap / 2
        assert np.median(to_the_next) == pytest.approx(gap, rel=0.1)
    assert families[0].brightness.mean() > 2 * families[1].brightness.mean()
    np.testing.assert_array_equal(streamlines_of(crossed).points, lines.points)


def test_places_with_no_preferred_direction_stay_empty():
    rng = np.random.default_rng(0)
    assert not streamlines_of(atlas_of_paths([clutter(200, rng) for _ in range(6)])).length
    cells = []
    for _ in range(6):
        parallel = straight_fibres(outline(), np.zeros(200), rng)
        cells.append(
            [path for path in parallel if path[0, 0] < MIDDLE]
            + [path for path in clutter(300, rng) if path[0, 0] > MIDDLE]
        )
    rows = streamlines_of(atlas_of_paths(cells, resolution=3)).middles[:, 0]
    assert len(rows) > 300
    assert np.mean(rows > MIDDLE + 45) < 0.03


def test_an_atlas_with_only_the_mean_direction_draws_that(crossed):
    old = replace(crossed, distributions=None)
    mean = np.nanmedian(old.direction.data)
    assert np.median(angles_of(streamlines_of(old))) == pytest.approx(mean, abs=2)
    weak = atlas_of_paths([spokes(0, np.random.default_rng(0), count=14) + arcs()], resolution=3)
    assert streamlines_of(replace(weak, distributions=None)).length > 1000
    saved = wb.load(saved_path("4827cdc", "coarse spots and paths"))
    assert saved.distributions is None
    assert saved.chirality.empty
    assert "mean direction at each place" in describe(saved).sheet().strips[-2].legend
    assert wb.figure(saved).axes
    assert wb.add_to_viewer(ViewerModel(), saved)


def test_each_group_has_its_lines_in_the_figure_and_on_the_slider(crossed):
    (strip,) = [strip for strip in describe(crossed).sheet().strips if strip.style == "lines"]
    assert len(strip.panels) == 2
    layers = wb.add_to_viewer(ViewerModel(), wb.split(crossed))
    (layer,) = [layer for layer in layers if layer.name == "Filament direction by group"]
    assert layer.visible
    for step, panel in enumerate(strip.panels):
        pixels = np.array([layer.world_to_data((step, *point)) for point in panel.graph.points])
        ink = layer.data[tuple(np.rint(pixels).astype(int).T)]
        assert ink[panel.graph.degrees == 2].min() > 0.5
    assert layer.data.mean() < 0.15


def test_a_stack_is_seen_from_above():
    ball = disc((40, 40, 40), radius=16)
    paths = [
        np.array([(z, y - 10, 0), (z, y + 10, 39)]) for z in (14, 20, 26) for y in range(0, 40, 3)
    ]
    layers = [Shapes(paths, shape_type="path") for _ in range(2)]
    atlas = wb.atlas(None, cells=[ball, ball.copy()], filaments=layers, group=["a", "b"])
    assert np.median(angles_of(streamlines_of(atlas))) == pytest.approx(-27.1, abs=1)
    assert wb.figure(atlas).axes
    assert wb.add_to_viewer(ViewerModel(), atlas)[-1].name == "Filament direction"
    viewer = ViewerModel()
    layer = wb.add_to_viewer(viewer, wb.split(atlas))[-1]
    for z in 6, 33:
        assert round(layer.world_to_data((0, z, 20, 20))[1]) == 0
