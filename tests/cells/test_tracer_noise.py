"""What the tracer must not trace: noise of any kind, edges, blobs and haze."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from fibre_images import VOXEL, camera, length, light_of, ray, without_filaments
from napari_wsbary.cells.tracing.tracer import trace_image

Y, X = np.indices((256, 256)) - 128
DISC = 1.0 * (np.hypot(Y, X) < 80)
NOISE = np.random.default_rng(0).normal(size=DISC.shape)
FROM_MIDDLES = Y % 64 - 32, X % 64 - 32
NUCLEI = 1.0 * (np.hypot(FROM_MIDDLES[0] / 14, FROM_MIDDLES[1] / 22) < 1)
blurred = ndimage.gaussian_filter


def as_jpeg(image):
    file = io.BytesIO()
    Image.fromarray(image.astype("u1")).save(file, "JPEG", quality=60)
    return np.array(Image.open(file))


EMPTY = {
    "constant": lambda: np.full((40, 40), 7),
    "white noise": lambda: NOISE,
    "smooth noise": lambda: blurred(NOISE, 1),
    "very smooth noise": lambda: blurred(NOISE, 4),
    "noise smoothed along x": lambda: blurred(NOISE, (0, 1)),
    "enlarged noise": lambda: ndimage.zoom(NOISE[:128, :128], 2),
    "noise cut off at zero": lambda: (NOISE - 1).clip(0),
    "smooth noise cut off and rounded": lambda: (20 * blurred(NOISE, 1.5)).clip(0).round(),
    "lone photons": lambda: np.random.default_rng(0).poisson(0.05, DISC.shape),
    "padded noise": lambda: np.pad(NOISE + 50, 30),
    "a JPEG": lambda: as_jpeg(50 + 4 * NOISE + 100 * blurred(DISC, 8)),
    "a disc": lambda: camera(2000 * DISC),
    "a disc without noise": lambda: blurred(DISC, 2),
    "a disc with smooth noise": lambda: blurred(camera(2000 * DISC), 1.5),
    "a glow": lambda: camera(8000 * blurred(DISC, 10)),
    "a saturated glow": lambda: camera(8000 * blurred(DISC, 20)).clip(max=5000),
    "an edge": lambda: camera(900.0 * (X + Y / 3 > 0)),
    "spots": lambda: camera(1000 * np.exp(-(np.hypot(*FROM_MIDDLES) ** 2) / 18)),
    "nuclei": lambda: camera(1000 * blurred(NUCLEI, 1.5)),
    "saturated nuclei": lambda: camera(3000 * blurred(NUCLEI, 1.5)).clip(max=1500),
}


@pytest.mark.parametrize("name", EMPTY)
def test_nothing_is_traced(name):
    tracing = trace_image(EMPTY[name](), np.ones(2))
    assert tracing.lines == []
    assert tracing.brightness.shape == (0,)


@pytest.mark.parametrize("name", ["smooth noise", "ball", "shell", "sheet", "bead"])
def test_nothing_is_traced_in_3d(name):
    z, y, x = ((np.indices((28, 100, 100)).T - (14, 50, 50)) * VOXEL).T
    radius = np.sqrt(z**2 + y**2 + x**2)
    out_of_focus = 4 + z**2 / 6  # The variance of a bead's light in each slice.
    images = {
        "smooth noise": blurred(camera(0 * z), 1.5),
        "ball": camera(blurred(900.0 * (radius < 35), 1.5)),
        "shell": camera(900 * np.exp(-((radius - 35) ** 2) / 18)),
        "sheet": camera(900 * np.exp(-((z + y / 2) ** 2) / 30)),
        "bead": camera(20000 * np.exp(-(y**2 + x**2) / (2 * out_of_focus)) / out_of_focus),
    }
    assert trace_image(images[name], VOXEL).lines == []


@pytest.mark.parametrize("kind", ["white", "smooth", "shuffled", "scrambled"])
def test_a_cell_with_its_filaments_blurred_away(kind):
    rng = np.random.default_rng(0)
    fibres = [ray(rng.uniform(85, 171, 2), rng.uniform(0, 180), 30, 30) for _ in range(18)]
    cell = camera(2000 * blurred(DISC, 2) + 1500 * light_of(fibres, DISC.shape, 3))
    real = length(trace_image(cell, np.ones(2)).lines)
    assert real > 0.7 * length(fibres)
    assert length(trace_image(without_filaments(cell, kind), np.ones(2)).lines) < 0.02 * real
