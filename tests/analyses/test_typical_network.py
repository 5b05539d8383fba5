"""The typical network keeps one cell's topology, and lies where the average does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import napari_wsbary as wb
from every_kind import assert_identical
from fibre_images import along, arc, camera, length, light_of, topology
from napari_wsbary.analyses.network.springs import MOST_STRETCH
from napari_wsbary.core.steps import usual_threads
from napari_wsbary.formats.wsbary.filaments import filaments_record
from napari_wsbary.present.results.barycenter import BarycenterDescription
from simulated import disc, network, turn
from warped_networks import as_graph, average_of, exact_frechet, random_lines, share_on, warps_of

FEW = {"samples": 1500}


@pytest.fixture(scope="module")
def cells():
    return [random_lines(45, seed=seed) for seed in range(5)]


@pytest.fixture(scope="module")
def unrelated(cells):
    return wb.typical_network(average_of(cells, align="center", **FEW))


def ring(radius, centre=60):
    circle = arc(centre, radius)
    return [np.vstack([circle[:-1], circle[:1]])]


@pytest.mark.parametrize("ndim", [2, 3])
def test_warps_of_one_network_give_that_network(ndim):
    truth = random_lines(24, ndim)
    copies = warps_of(truth, strength=0.5)
    typical = wb.typical_network(average_of(copies, **FEW))
    assert share_on(wb.trace(as_graph(copies[typical.average.nearest])), truth) < 0.6
    assert share_on(typical, truth) > 0.95
    assert typical.length == pytest.approx(length(truth), rel=0.02)
    assert topology(typical.paths) == topology(truth)
    assert typical.shared > 0.95
    assert "share their filaments" in typical.notes[0]


def test_raw_images_of_warps_give_that_network():
    truth = [line + 20 for line in random_lines(15, side=160)]
    copies = warps_of(truth, 4)
    images = [camera(300 * light_of(lines, (220, 220), 3), k) for k, lines in enumerate(copies)]
    typical = wb.typical_network(wb.barycenter(images, mode="filaments", align="none", **FEW))
    assert share_on(typical, truth) > 0.95


def test_unrelated_networks_keep_the_nearest_topology_and_come_nearer(cells, unrelated):
    average = unrelated.average
    nearest = cells[average.nearest]
    assert unrelated.cell == f"copy {average.nearest}"
    assert topology(unrelated.paths) == topology(nearest)
    assert np.isnan(unrelated.shared)
    shift = average.transforms[average.nearest, :-1, -1]
    before = exact_frechet(along(nearest) + shift, average)
    after = exact_frechet(along(unrelated.paths), average)
    assert (before - after) / (before - average.frechet) > 0.75
    assert unrelated.frechet == pytest.approx(after, rel=0.05)
    assert unrelated.nearest_frechet == pytest.approx(before, rel=0.05)
    assert unrelated.barycenter_frechet == average.frechet


def test_the_stiffness_is_smaller_where_filaments_are_shared(cells, unrelated):
    shared = wb.typical_network(average_of(warps_of(cells[0], 4), **FEW))
    assert shared.stiffness < unrelated.stiffness / 2
    assert f"{unrelated.stiffness:g}" in unrelated.summary


def test_the_shown_stiffness_gives_the_same_network_on_any_threads(unrelated):
    with usual_threads(1):
        again = wb.typical_network(unrelated.average, stiffness=unrelated.stiffness)
    assert_identical(again.graph, unrelated.graph)
    assert not again.notes


def test_a_stiffer_network_is_bent_less(unrelated):
    stiff = wb.typical_network(unrelated.average, stiffness=8 * unrelated.stiffness)
    assert unrelated.frechet < stiff.frechet < stiff.nearest_frechet
    rigid = wb.typical_network(unrelated.average, stiffness=1e6)
    unbent = unrelated.average.infos[unrelated.average.nearest].filaments.graph
    assert rigid.length == pytest.approx(unbent.length)


def test_a_protrusion_is_not_drawn_far_out():
    body = random_lines(30, side=100)
    arms = [[np.array([(50.0, 100), (50, 100 + reach)])] for reach in (20, 20, 400, 400, 400)]
    others = [random_lines(30, seed=seed, side=100) for seed in range(1, 5)]
    copies = [lines + arm for lines, arm in zip([body, *others], arms, strict=True)]
    average = average_of(copies, input_weights=[9, 9, 4, 4, 4], **FEW)
    assert average.nearest in (0, 1)
    unbent = wb.trace(as_graph(copies[average.nearest])).table["length"]
    stretches = wb.typical_network(average).table["length"].sort_values().to_numpy()
    assert (stretches / np.sort(unbent)).max() <= MOST_STRETCH


@given(st.lists(st.integers(15, 50), min_size=2, max_size=4), st.integers(0, 9))
@settings(max_examples=5)
def test_rings_give_the_ring_of_their_weighted_mean_radius(radii, seed):
    weights = np.random.default_rng(seed).uniform(1, 3, len(radii))
    # No ring is stretched beyond the bound.
    radii = np.clip(radii, 30, None)
    average = average_of([ring(radius) for radius in radii], input_weights=weights, samples=400)
    (path,) = wb.typical_network(average).paths
    expected = np.average(radii, weights=weights)
    assert np.linalg.norm(path - 60, axis=1) == pytest.approx(expected, abs=0.7)


def test_turned_copies_give_the_network_where_the_average_lies():
    lines = random_lines(24)
    copies = [[line @ turn(degrees).T for line in lines] for degrees in (0, 70, 200)]
    average = average_of(copies, align="rigid", **FEW)
    gaps, _ = KDTree(along(wb.typical_network(average).paths)).query(average.points)
    assert (gaps < 1.5).mean() > 0.95


def test_a_reach_leaves_the_debris_out():
    truth = random_lines(24)
    copies = warps_of(truth, 5, strength=0.15)
    for number, lines in enumerate(copies):
        corner = 100 + 220 * np.array([np.sin(number), np.cos(number)])
        lines += [line / 4 + corner for line in random_lines(9, seed=number + 1)]
    average = average_of(copies, reach=20, **FEW)
    typical = wb.typical_network(average)
    assert share_on(typical, truth) > 0.95
    assert topology(typical.paths) == topology(truth)
    assert "left out 3 pieces" in typical.notes[-1]
    assert typical.frechet < typical.nearest_frechet
    assert typical.nearest_frechet > average.frechet


@pytest.mark.parametrize(
    ("options", "shift"), [({}, 1.5), ({"p": 1}, 0), ({"p": 3}, 2.2), ({"reach": 4}, 0)]
)
def test_shared_filaments_are_averaged_by_the_rule_of_the_average(options, shift):
    line = np.array([(0.0, 0), (0, 200)])
    copies = [[line + np.array([offset, 0])] for offset in (0, 0, 0, 6)]
    typical = wb.typical_network(average_of(copies, samples=200, **options))
    assert typical.shared > 0.95
    assert typical.graph.points[:, 0] == pytest.approx(shift, abs=0.2)


def test_filaments_that_fold_onto_one_are_not_shared():
    sparse = [random_lines(9, seed=seed) for seed in range(3)]
    typical = wb.typical_network(average_of(sparse, samples=300))
    assert np.isnan(typical.shared)
    assert "differ in their filaments" in typical.notes[0]


def test_nothing_is_called_shared_once_the_barycenter_decides():
    lines = random_lines(9)
    copies = [lines, lines, lines, [line + np.array([0, 30]) for line in lines]]
    typical = wb.typical_network(average_of(copies, samples=300, reach=20))
    assert np.isnan(typical.shared) == ("differ in their filaments" in typical.notes[0])


def test_each_group_has_its_own():
    truths = {"wt": random_lines(18, seed=1), "mutant": random_lines(18, seed=2)}
    copies = [*warps_of(truths["wt"], 3), *warps_of(truths["mutant"], 3)]
    average = average_of(copies, group=["wt"] * 3 + ["mutant"] * 3, samples=1000)
    typical = wb.typical_network(wb.split(average, "group"))
    for name, truth in truths.items():
        assert share_on(typical.parts[name], truth) > 0.95
    assert typical.table.set_index("group")["cell"]["mutant"] in ("copy 3", "copy 4", "copy 5")
    assert "come from one cell" in wb.figure(typical).caption


def test_each_group_has_its_own_at_each_time_point():
    radius = np.hypot(*np.mgrid[-50:51, -50:51])
    starts = [18, 22, 33, 37]
    movies = [np.array([abs(radius - start - 4 * t) < 1 for t in range(2)]) for start in starts]
    options = {"axes": "TYX", "mode": "filaments", "samples": 300}
    course = wb.time_course(movies, group=["a", "a", "b", "b"], **options)
    typical = wb.typical_network(course)
    radii = {key: part.length / (2 * np.pi) for key, part in typical.parts.items()}
    expected = {("a", 0): 20, ("a", 1): 24, ("b", 0): 35, ("b", 1): 39}
    assert radii == pytest.approx(expected, abs=0.5)
    assert list(wb.figure(typical).panels) == ["a", "b", "Footnote"]
    assert list(wb.typical_network(wb.time_course(movies[:2], **options)).parts) == [0, 1]


def test_one_input_is_its_own_typical_network():
    lines = random_lines(6)
    typical = wb.typical_network(average_of([lines], samples=300))
    assert share_on(typical, lines, within=0.3) == 1
    assert "halves" not in typical.summary


def test_skeletons_are_read_again_and_must_be_the_same():
    skeletons = [network((90, 90), 5, seed) for seed in range(3)]
    average = wb.barycenter(skeletons, samples=300)
    typical = wb.typical_network(average)
    assert topology(typical.paths) == topology(wb.trace(skeletons[average.nearest]).paths)
    with pytest.raises(wb.InputError, match="changed"):
        wb.typical_network(average, [np.roll(image, 1) for image in skeletons])


def test_a_saved_average_needs_no_inputs(unrelated, tmp_path):
    loaded = wb.load(wb.save(unrelated.average, tmp_path / "average.wsbary"))
    assert_identical(wb.typical_network(loaded).graph, unrelated.graph)


def test_frechet_brings_the_alignment_of_its_average():
    graphs = [as_graph([line + 500 * k for line in random_lines(12, seed=k)]) for k in range(3)]
    typical = wb.typical_network(wb.barycenter(graphs, **FEW))
    assert wb.frechet(typical, graphs, samples=2000) == pytest.approx(typical.frechet, rel=0.05)


@pytest.mark.parametrize(
    "inputs",
    [
        [disc(radius=radius) for radius in (8, 12)],
        [camera(200.0 * disc(radius=radius)) for radius in (8, 12)],
        [wb.Measure(along(ring(radius))) for radius in (8, 12)],
    ],
    ids=["masks", "grey values", "points"],
)
def test_what_is_no_network_is_refused(inputs):
    with pytest.raises(wb.InputError, match=r"not averaged as a network.*mode='filaments'"):
        wb.typical_network(wb.barycenter(inputs, samples=100))


def test_the_dust_of_an_average_is_not_thinned_as_a_skeleton():
    skeleton = network((90, 90), 5, 0)
    dust = wb.barycenter([skeleton, np.roll(skeleton, 2, axis=0)], **FEW)
    with pytest.raises(wb.InputError, match="not averaged as a network"):
        wb.typical_network(wb.barycenter([dust, dust], samples=100))


def test_a_graph_that_is_flattened_to_a_point_is_refused():
    uprights = [[np.array([(0, 5, x), (30, 5, x)])] for x in (5, 9)]
    with pytest.raises(wb.InputError, match="'copy 0' has no filament of any length"):
        wb.typical_network(average_of(uprights, project="max", samples=50))


@pytest.mark.parametrize("stiffness", [0, -1, np.nan, np.inf, True, "soft", 1e-9])
def test_a_stiffness_that_is_no_length_is_refused(unrelated, stiffness):
    with pytest.raises(wb.InputError, match="stiffness="):
        wb.typical_network(unrelated.average, stiffness=stiffness)


def test_the_figure_has_the_inputs_around_it_on_one_scale(unrelated):
    figure = wb.figure(unrelated)
    middle, *others = figure.axes
    assert sorted(figure.table["cell"]) == sorted(unrelated.average.names)
    offsets = [axes.bbox.p0 - middle.bbox.p0 for axes in others]
    for axis in 0, 1:
        assert {-1, 1} <= set(np.sign(offsets)[:, axis])
    scales = [np.ptp(axes.get_xlim()) / axes.bbox.width for axes in figure.axes]
    assert scales == pytest.approx([scales[0]] * 6)
    assert "single filaments come from one cell" in figure.caption
    assert f"agree down to {unrelated.agreement:.2g}" in figure.caption


def test_any_average_can_have_its_inputs_around_it():
    average = wb.barycenter([disc(radius=radius) for radius in range(5, 17)], samples=100)
    figure = wb.figure(average, panels=["Inputs around the average"])
    assert len(figure.table["cell"].dropna()) == 8
    assert "8 of the inputs" in figure.caption


def test_the_inputs_around_an_average_are_rendered_only_on_request(monkeypatch):
    average = wb.barycenter([disc(radius=radius) for radius in range(5, 10)], samples=100)
    rendered, real_cell = set(), BarycenterDescription.real_cell

    def watched(description, index):
        rendered.add(index)
        return real_cell(description, index)

    monkeypatch.setattr(BarycenterDescription, "real_cell", watched)
    wb.figure(average)
    assert rendered <= {average.nearest}


@pytest.mark.parametrize(
    ("key", "damage"),
    [("cells", lambda cells: cells - 1), ("cells", np.zeros_like), ("segments", np.float32)],
)
def test_networks_that_are_damaged_in_a_file_are_refused(unrelated, tmp_path, key, damage):
    def damaged(networks):
        record = filaments_record(networks)
        return record | {key: damage(record[key])}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari_wsbary.formats.wsbary.cells.filaments_record", damaged)
        path = wb.save(unrelated.average, tmp_path / "average.wsbary")
    with pytest.raises(wb.InputError, match="damaged"):
        wb.load(path)
