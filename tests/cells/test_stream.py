import threading
import weakref
from functools import partial

import numpy as np

import napari_wsbary as wb
from napari_wsbary.analyses.carry import values
from napari_wsbary.cells.stream import IMAGES_AT_ONCE, CellStream
from napari_wsbary.core.steps import Workers, finish
from napari_wsbary.dataset.making import dataset_of
from simulated import disc


def movies(count, frames):
    return dataset_of([np.ones((frames, 8, 8))] * count, {"axes": "TYX", "each": "frame"})


def test_cells_come_in_order_and_progress_counts_them():
    def tasks_of(field):
        row = field.id.places[0][0]
        return [partial(tuple, (row, field.time, cell)) for cell in range(5)]

    events = []
    with Workers(3) as workers:
        stream = CellStream(movies(3, 7).rows, tasks_of, workers, "Counting")
        cells = finish(stream.take_all(), events.append)
    assert cells == list(np.ndindex(3, 7, 5))
    assert [event.done for event in events] == sorted(event.done for event in events)
    assert events[-1].total == 105


def test_only_a_few_fields_are_in_memory():
    alive, counts = weakref.WeakValueDictionary(), []

    def tasks_of(field):
        alive[len(counts), id(field)] = pixels = np.zeros(10)
        counts.append(len(alive))
        return [pixels.sum]

    with Workers(2) as workers:
        finish(CellStream(movies(2, 50).rows, tasks_of, workers, "Counting").take_all())
    assert max(counts) <= 2 * IMAGES_AT_ONCE


def test_carry_takes_no_more_threads_than_it_is_given(monkeypatch):
    cells = [disc(radius=radius) for radius in range(8, 20)]
    shape, threads, cell_in_box = wb.barycenter(cells, samples=20), set(), values.cell_in_box

    def watched(*arguments):
        threads.add(threading.get_ident())
        threading.Event().wait(0.01)  # Long enough for a second thread to take the next cell.
        return cell_in_box(*arguments)

    monkeypatch.setattr(values, "cell_in_box", watched)
    on_two = wb.carry(shape, cells, threads=2)
    assert len(threads) == 2
    threads.clear()
    on_one = wb.carry(shape, cells, threads=1)
    assert len(threads) == 1
    assert np.array_equal(on_one.values, on_two.values)
