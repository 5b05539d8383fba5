import numpy as np

import napari_wsbary as wb
import real_data


def test_a_field_among_single_cells_is_flagged(data):
    field = real_data.image("nuclei_2d/img2d.tif")[:128, :128]
    inputs = real_data.nuclei(whole_objects=True)[:4] + wb.to_measures(field)
    assert wb.barycenter(inputs, samples=500).table["outlier"].tolist() == [False] * 4 + [True]
    assert not wb.barycenter(inputs[1:], samples=500).table["outlier"].any()


def test_ordinary_nuclei_are_seldom_flagged(data):
    nuclei, rng = real_data.nuclei(whole_objects=True), np.random.default_rng(0)
    sets = [[nuclei[i] for i in rng.choice(len(nuclei), 5, replace=False)] for _ in range(100)]
    assert (
        np.mean([wb.barycenter(five, samples=300).table["outlier"].any() for five in sets]) <= 0.1
    )
