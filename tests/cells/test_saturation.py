import numpy as np
import pytest

import napari_wsbary as wb
from simulated import camera, disc


@pytest.mark.parametrize(("radius", "is_saturated"), [(1, False), (4, True)])
@pytest.mark.parametrize("ceiling", [4095, 32767, 65535])
def test_the_barycenter_and_the_atlas_agree_on_what_is_saturated(radius, is_saturated, ceiling):
    cell = disc(radius=20) > 0
    image = np.asarray(camera(1000 * cell), np.uint16)
    image[disc(radius=radius) > 0] = ceiling
    notes_by_route = [
        wb.to_measures(image)[0].info.notes,
        wb.to_measures(image, labels=cell)[0].info.notes,
        wb.atlas(image, cells=cell).notes,
    ]
    for notes in notes_by_route:
        assert any("saturated" in note for note in notes) == is_saturated
