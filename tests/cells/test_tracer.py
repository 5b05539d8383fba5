"""The tracer, on images whose fibres are known."""

import numpy as np
import pytest

from fibre_images import camera, length, light_of, ray
from napari_wsbary.cells.tracing.tracer import trace_image


@pytest.mark.parametrize("degrees", [0, 22.5, 45])
def test_a_fibre_has_its_length_at_any_angle(degrees):
    image = camera(500 * light_of([ray(64, degrees, 45, 45)], (128, 128), 4))
    assert length(trace_image(image, np.ones(2)).lines) == pytest.approx(90, rel=0.03)
