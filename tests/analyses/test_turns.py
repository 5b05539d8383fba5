"""A cell's turn along its track, in simulated movies whose rotation is known."""

import numpy as np
import pytest

import napari_wsbary as wb

SIDE, FRAMES = 56, 12


def draw(rotation, waves):
    """A cell whose outline has these amplitudes by harmonic, and a signal on its +x side."""
    y, x = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    plane = (x - 1j * y) * np.exp(-1j * rotation)
    ripples = [(wave * np.exp(1j * k * np.angle(plane))).real for k, wave in waves.items()]
    mask = np.abs(plane) < 16 * (1 + sum(ripples))
    return mask, mask * np.where(plane.real > 0, 300.0, 100.0)


def atlas_of(rotations, waves, **options):
    labels, images = zip(*map(draw, rotations, waves), strict=True)
    cells = np.array(labels, np.uint8)
    return wb.atlas(np.array(images), cells=cells, axes="TYX", background=None, **options)


def changes(atlas):
    """Of the turn from frame to frame, in degrees."""
    return (np.diff(atlas.table["turn"]) + 180) % 360 - 180


def one_sidedness(atlas):
    """It is 200 if every frame has the signal on the same side, and 0 if they cancel."""
    mean = atlas.mean.data[0][atlas.cell]
    return np.quantile(mean, 0.8) - np.quantile(mean, 0.2)


@pytest.mark.parametrize("align", ["axes", "rigid"])
def test_a_long_cell_whose_tail_changes_sides_does_not_flip(align):
    waves = [{2: 0.3, 3: 0.06 * (-1) ** (frame // 3)} for frame in range(FRAMES)]
    rotations = np.full(FRAMES, 0.7)
    tracked = atlas_of(rotations, waves, align=align)
    assert np.abs(changes(tracked)).max() < 8
    assert one_sidedness(tracked) > 180
    untracked = atlas_of(rotations, waves, align=align, track=None)
    assert np.abs(changes(untracked)).max() > 150
    assert one_sidedness(untracked) < 60


@pytest.mark.parametrize("align", ["axes", "rigid"])
@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_a_round_cell_does_not_spin_with_the_noise_of_its_outline(align, noise):
    rng = np.random.default_rng(0)
    waves = [{k: complex(*rng.normal(0, noise, 2)) for k in (2, 3, 4)} for _ in range(FRAMES)]
    atlas = atlas_of(np.zeros(FRAMES), waves, align=align)
    assert np.abs(changes(atlas)).max() < 8
    assert one_sidedness(atlas) > 180


@pytest.mark.parametrize(
    ("align", "shape"), [("axes", {2: 0.25}), ("rigid", {2: 0.25}), ("rigid", {3: 0.2})]
)
def test_a_cell_that_rotates_is_followed_past_a_half_turn(align, shape):
    rng = np.random.default_rng(1)
    degrees = np.cumsum([0, 25, 25, 25, 25, 25, 25, 25, 25, 0, 0, -20])
    waves = [shape | {5: complex(*rng.normal(0, 0.02, 2))} for _ in degrees]
    atlas = atlas_of(np.radians(degrees), waves, align=align)
    np.testing.assert_allclose(changes(atlas), -np.diff(degrees), atol=10)
    assert one_sidedness(atlas) > 180


def test_a_pointer_decides_each_frame_as_it_does_without_tracks():
    rotations, waves = [0, np.pi, 0, np.pi / 2], [{2: 0.3}] * 4
    tracked = atlas_of(rotations, waves, toward=0)
    np.testing.assert_allclose(np.abs(changes(tracked)), [180, 180, 90], atol=10)
    untracked = atlas_of(rotations, waves, toward=0, track=None)
    assert tracked.table["turn"].equals(untracked.table["turn"])
