import numpy as np

import napari_wsbary as wb
import real_data
from simulated import blobs, centre, transport_cost


def test_a_field_among_single_cells_is_flagged(data):
    field = real_data.image("nuclei_2d/img2d.tif")[:128, :128]
    inputs = real_data.nuclei(whole_objects=True)[:4] + wb.to_measures(field)
    assert wb.barycenter(inputs, samples=500).table["outlier"].tolist() == [False] * 4 + [True]
    assert not wb.barycenter(inputs[1:], samples=500).table["outlier"].any()


def test_ordinary_nuclei_are_seldom_flagged(data):
    nuclei, rng = real_data.nuclei(whole_objects=True), np.random.default_rng(0)
    sets = [[nuclei[i] for i in rng.choice(len(nuclei), 5, replace=False)] for _ in range(100)]
    flagged = [wb.barycenter(five, samples=300).table["outlier"].any() for five in sets]
    assert np.mean(flagged) <= 0.1


def test_a_simulated_field_among_single_cells_is_flagged_and_hardly_moves_the_median():
    cells, field = blobs(8), np.block([blobs(3, 1), blobs(3, 2)])
    among_four = wb.barycenter([*cells[:4], field], samples=500)
    assert among_four.table["outlier"].tolist() == [False, False, False, False, True]
    assert not wb.barycenter([*cells[:3], field], samples=500).table["outlier"].any()
    moves = {}
    for p in 1, 2:
        results = (wb.barycenter(inputs, p=p, samples=400) for inputs in (cells, [*cells, field]))
        moves[p] = transport_cost(*(wb.Measure(r.points - centre(r)) for r in results)) ** 0.5
    assert moves[1] < moves[2] / 3


def test_ordinary_simulated_cells_are_seldom_flagged():
    flagged = [
        wb.barycenter(blobs(5, seed), samples=200).table["outlier"].any() for seed in range(60)
    ]
    assert np.mean(flagged) <= 0.1
