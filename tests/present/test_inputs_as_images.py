"""An input is drawn where it lies, in its own values."""

import numpy as np
import pytest

import napari_wsbary as wb
from napari_wsbary.rendering.measures import drawn_in_place


@pytest.mark.parametrize("spacing", [1, 0.25])
@pytest.mark.parametrize("axes", ["YX", "TYX"])
def test_an_image_is_drawn_back_pixel_for_pixel(axes, spacing):
    image = np.random.default_rng(0).uniform(1, 9, (3, 12, 17))
    image = image if axes == "TYX" else image[0]
    options = {"each": "frame"} if axes == "TYX" else {}
    measures = wb.to_measures(image, axes=axes, spacing=spacing, background=None, **options)
    np.testing.assert_allclose(drawn_in_place(measures).data, image, rtol=1e-5)
