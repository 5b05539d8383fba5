"""Linking, on simulated places and sizes whose true tracks are known."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from napari_wsbary.cells.tracking.drift import steadied
from napari_wsbary.cells.tracking.lineage import Lineage, are_tracked, rows_before
from napari_wsbary.cells.tracking.linking import usual_reach
from napari_wsbary.cells.tracking.objects import Objects

WIDTH = 10.0
AREA = np.pi * WIDTH**2 / 4


@dataclass(frozen=True)
class Spot:
    track: int
    frame: int
    centre: np.ndarray
    size: float = AREA


def wanderers(count=40, frames=12, step=1.0, ndim=2, seed=0):
    """Objects that start on a ragged grid, 25 apart."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(count ** (1 / ndim)))
    starts = 25 * np.array(list(np.ndindex(*[side] * ndim))[:count], float)
    starts += rng.uniform(-6, 6, starts.shape)
    paths = starts + np.cumsum(rng.normal(0, step, (frames, count, ndim)), axis=0)
    size = AREA if ndim == 2 else np.pi * WIDTH**3 / 6
    sizes = size * rng.lognormal(0, 0.1, count) * rng.lognormal(0, 0.03, (frames, count))
    return [
        Spot(track + 1, frame, paths[frame, track], sizes[frame, track])
        for frame in range(frames)
        for track in range(count)
    ]


def objects_of(spots, seed=0):
    """The objects, shuffled in each frame, and the spots in that order."""
    order = np.random.default_rng(seed).permutation(len(spots))
    spots = sorted((spots[index] for index in order), key=lambda spot: spot.frame)
    objects = Objects(
        np.array([spot.frame for spot in spots]),
        tuple(spot.track for spot in spots),
        np.array([spot.centre for spot in spots], float),
        np.array([spot.size for spot in spots]),
        np.zeros(len(spots), bool),
    )
    return objects, spots


def reach_of(objects):
    return usual_reach(objects.diameter, objects.spacing)


def link(spots, seed=0):
    objects, spots = objects_of(spots, seed)
    truth = np.array([spot.track for spot in spots])
    return Lineage.by_linking(steadied(objects), reach_of(objects)), truth


def assert_true_tracks(lineage, truth):
    """Spots whose true track is negative are the finder's mistakes, and must be on no real one."""
    is_real = truth > 0
    assert (rows_before(lineage.tracks[is_real]) == rows_before(truth[is_real])).all()
    assert not np.isin(lineage.tracks[~is_real], lineage.tracks[is_real]).any()


def divided(spots, track, frame, daughters, apart=10.0):
    way = np.zeros(len(spots[0].centre))
    way[0] = apart / 2
    later = [spot for spot in spots if spot.track == track and spot.frame >= frame]
    others = [spot for spot in spots if spot.track != track or spot.frame < frame]
    return others + [
        Spot(daughter, spot.frame, spot.centre + sign * way, spot.size / 2)
        for spot in later
        for daughter, sign in zip(daughters, (1, -1), strict=True)
    ]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_wandering_objects_keep_their_tracks(ndim, seed):
    lineage, truth = link(wanderers(ndim=ndim, seed=seed))
    assert_true_tracks(lineage, truth)
    assert np.isnan(lineage.parents).all()


def test_five_thousand_objects_a_frame_are_linked():
    lineage, truth = link(wanderers(5000, frames=4))
    assert (rows_before(lineage.tracks) == rows_before(truth)).mean() > 0.999


def test_a_track_goes_on_across_one_missed_frame_and_not_across_two():
    missed = {(3, 4), (9, 1), (10, 1), (20, 5), (20, 6)}
    spots = [spot for spot in wanderers() if (spot.track, spot.frame) not in missed]
    spots = [replace(s, track=99) if s.track == 20 and s.frame > 6 else s for s in spots]
    assert_true_tracks(*link(spots))


def test_blank_frames_are_passed_over_unless_there_are_many():
    assert_true_tracks(*link([spot for spot in wanderers() if spot.frame not in (4, 5)]))
    lineage, _ = link([spot for spot in wanderers() if not 2 < spot.frame < 9])
    assert len(set(lineage.tracks)) == 80


@pytest.mark.parametrize("count", [5, 40, 600])
@pytest.mark.parametrize("knock", [(9, -8), (60, 45)])
def test_a_knock_and_a_drift_of_the_stage_break_no_track(count, knock):
    spots = [
        replace(spot, centre=spot.centre + 3 * spot.frame + np.multiply(knock, spot.frame >= 5))
        for spot in wanderers(count, frames=8, step=0.5)
    ]
    assert_true_tracks(*link(spots))


def test_a_knock_during_a_frame_of_noise_breaks_no_track():
    rng = np.random.default_rng(0)
    noise = [Spot(-k, 5, rng.uniform(0, 150, 2), AREA / 8) for k in range(1, 9)]
    spots = [
        replace(spot, centre=spot.centre + 40 * (spot.frame > 5))
        for spot in wanderers(step=0.5)
        if spot.frame != 5
    ]
    lineage, truth = link(spots + noise)
    assert (rows_before(lineage.tracks[truth > 0]) == rows_before(truth[truth > 0])).all()


def test_objects_that_pass_each_other_are_told_apart_by_their_way():
    """At their meeting, each is nearer to where the other was than to where it was itself."""
    spots = [
        Spot(2 * lane + side + 1, frame, np.array([40 * lane + 4 * side, sign * (frame - 4.5) * 9]))
        for frame in range(10)
        for lane in range(3)
        for side, sign in enumerate((1, -1))
    ]
    assert_true_tracks(*link(spots))


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_division_ends_the_mother_and_gives_both_daughters_her_as_parent(ndim):
    spots = divided(wanderers(ndim=ndim, step=0.5), 7, 4, (101, 102))
    spots = divided(spots, 22, 11, (103, 104))
    lineage, truth = link(spots)
    assert_true_tracks(lineage, truth)
    for mother, daughters in (7, (101, 102)), (22, (103, 104)):
        assert set(lineage.parents[np.isin(truth, daughters)]) == set(
            lineage.tracks[truth == mother]
        )
    assert np.isnan(lineage.parents[truth < 100]).all()


def test_a_neighbour_that_appears_is_no_daughter():
    spots = wanderers(step=0.5)
    spots += [
        Spot(99, spot.frame, spot.centre + np.array([0, 10]), spot.size)
        for spot in spots
        if spot.track == 7 and spot.frame >= 5
    ]
    lineage, truth = link(spots)
    assert_true_tracks(lineage, truth)
    assert np.isnan(lineage.parents).all()


def split_in(spots, track, frames):
    pieces = [
        Spot(-1 - side, spot.frame, spot.centre + np.array([0, shift]), spot.size / 2)
        for spot in spots
        if spot.track == track and spot.frame in frames
        for side, shift in enumerate((-2.5, 2.5))
    ]
    return [spot for spot in spots if spot.track != track or spot.frame not in frames] + pieces


def merged_in(spots, track, frames):
    """The object has a close neighbour, from which it is not told apart in some frames."""
    changed = [spot for spot in spots if spot.track != track]
    for spot in spots:
        if spot.track == track and spot.frame in frames:
            changed.append(Spot(-1, spot.frame, spot.centre + np.array([0, 5]), 2 * spot.size))
        elif spot.track == track:
            changed += [spot, replace(spot, track=99, centre=spot.centre + np.array([0, 10]))]
    return changed


@pytest.mark.parametrize("mistake", [split_in, merged_in])
def test_a_split_or_a_merge_for_one_frame_is_a_gap(mistake):
    lineage, truth = link(mistake(wanderers(step=0.5), 7, [5]))
    assert_true_tracks(lineage, truth)
    assert np.isnan(lineage.parents).all()


@pytest.mark.parametrize("mistake", [split_in, merged_in])
@pytest.mark.parametrize("frames", [[4, 5], [4, 5, 6], [3, 5, 7]])
def test_a_longer_split_or_merge_is_no_division(mistake, frames):
    lineage, _ = link(mistake(wanderers(step=0.5), 7, frames))
    assert np.isnan(lineage.parents).all()


@pytest.mark.parametrize("seed", range(5))
def test_ids_depend_neither_on_the_order_of_the_objects_nor_on_the_unit(seed):
    spots = divided(wanderers(step=2, seed=seed), 7, 4, (101, 102))
    rescaled = [replace(s, centre=0.3 * s.centre + 500, size=0.09 * s.size) for s in spots]
    (first, truth), (second, other_truth) = link(spots, 1), link(rescaled, 2)
    assert {*zip(truth, first.tracks, strict=True)} == {
        *zip(other_truth, second.tracks, strict=True)
    }


@pytest.mark.parametrize("seed", range(10))
def test_in_any_crowd_a_track_has_one_object_a_frame_and_a_mother_two_daughters(seed):
    rng = np.random.default_rng(seed)
    spots = [
        Spot(1, frame, rng.uniform(0, 60, 2), AREA * rng.uniform(0.3, 2))
        for frame in range(8)
        for _ in range(rng.integers(0, 15))
    ]
    objects, _ = objects_of(spots)
    lineage = Lineage.by_linking(steadied(objects), reach_of(objects))
    tracks, parents, frames = lineage.tracks, lineage.parents, objects.frames
    assert len({*zip(tracks, frames, strict=True)}) == len(objects)
    assert set(tracks) == set(range(1, int(tracks.max()) + 1))
    for mother in set(parents[~np.isnan(parents)]):
        assert len(set(tracks[parents == mother])) == 2
        assert frames[tracks == mother].max() < frames[parents == mother].min()


def is_taken_for_tracked(spots):
    objects, _ = objects_of(spots)
    return are_tracked(steadied(objects), reach_of(objects))


def in_raster_order(spots):
    numbered = []
    for frame in sorted({spot.frame for spot in spots}):
        in_frame = sorted((s for s in spots if s.frame == frame), key=lambda s: s.centre[0])
        numbered += [replace(spot, track=label) for label, spot in enumerate(in_frame, 1)]
    return numbered


@pytest.mark.parametrize("seed", range(5))
def test_tracked_labels_are_told_from_those_that_are_numbered_anew(seed):
    spots = wanderers(seed=seed)
    assert is_taken_for_tracked(spots)
    assert is_taken_for_tracked(divided(spots, 7, 4, (101, 102)))
    assert not is_taken_for_tracked(in_raster_order(spots))
    unique = [replace(spot, track=100 * spot.frame + spot.track) for spot in spots]
    assert not is_taken_for_tracked(unique)


def test_two_neighbours_that_swap_their_ids_in_every_frame_are_not_tracked():
    spots = [
        Spot(1 + (side + frame) % 2, frame, np.array([0.2 * frame, 12.0 * side]))
        for frame in range(4)
        for side in range(2)
    ]
    assert not is_taken_for_tracked(spots)


def test_one_swap_gives_away_labels_that_otherwise_agree_by_luck():
    swap = {3: 4, 4: 3}
    spots = [
        replace(spot, track=swap.get(spot.track, spot.track)) if spot.frame > 25 else spot
        for spot in wanderers(frames=30, step=0.1)
    ]
    assert not is_taken_for_tracked(spots)
