"""Simulated movies of given cells, in which a known response is planted."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

import napari_wsbary as wb
from planting import simulated_cells, yap_crops

CHANNELS = ["DNA", "reporter"]
RATIO = "reporter nucleus/ring"
_OFFSET = 100
_ROOM = 12  # Pixels round each cell, in which it wanders.


class Film(NamedTuple):
    pixels: np.ndarray
    """(frames, channels, y, x)"""
    cells: np.ndarray
    """Cell k has the label k + 1 in every frame."""
    nuclei: np.ndarray


def plain_cells(count, seed=0):
    """Simulated ones, as (stains, cell, nucleus), with twice the reporter in the nucleus."""
    return [
        (np.array([800.0 * nucleus, 300.0 * cell + 300.0 * nucleus]), cell, nucleus)
        for cell, nucleus in simulated_cells(count, seed)
    ]


def real_cells():
    """Those of `yap`, with YAP as their reporter, each in its own outline."""
    cells = []
    for stains, cell, nucleus in yap_crops():
        stains = stains[[0, 3]].clip(0) * ndimage.gaussian_filter(1.0 * cell, 1)
        cells.append((stains, cell, nucleus))
    return cells


def response(frames, onsets, folds, rise=2.0):
    """(cells, frames): a factor that is 1 before each onset, and nears each fold after it."""
    since = (np.arange(frames) - np.reshape(onsets, (-1, 1)) + 1).clip(0)
    return np.reshape(folds, (-1, 1)) ** (1 - np.exp(-since / rise))


def film(cells, factors, *, seed=0, bleaching=0.0, drift=1.0, wander=0.02):
    """The cells drift and bleach, and their nuclear reporter changes by (cells, frames) `factors`.

    Beside that, each nucleus's level wanders at random by the share `wander` a frame.
    """
    rng = np.random.default_rng(seed)
    frames = factors.shape[1]
    side = max(max(cell.shape) for _, cell, _ in cells) + 2 * _ROOM
    columns = int(np.ceil(np.sqrt(len(cells))))
    shape = side * int(np.ceil(len(cells) / columns)), side * columns
    photons = np.zeros((frames, 2, *shape), np.float32)
    cell_labels, nucleus_labels = np.zeros((2, frames, *shape), np.uint16)
    for number, (stains, cell, nucleus) in enumerate(cells):
        levels = factors[number] * np.exp(np.cumsum(rng.normal(0, wander, frames)))
        path = np.cumsum(rng.normal(0, drift, (frames, 2)), axis=0).clip(1 - _ROOM, _ROOM - 1)
        home = side * np.array(divmod(number, columns)) + (side - np.array(cell.shape)) // 2
        in_nucleus = ndimage.gaussian_filter(1.0 * nucleus, 0.7)
        for frame, corner in enumerate(home + path):
            y, x = np.rint(corner).astype(int)
            box = np.s_[y : y + cell.shape[0], x : x + cell.shape[1]]
            reporter = stains[1] * (1 + (levels[frame] - 1) * in_nucleus)
            for channel, stain in enumerate([stains[0], reporter]):
                photons[frame, channel][box] = ndimage.shift(stain, corner - (y, x), order=1)
            cell_labels[frame][box] = (number + 1) * cell
            nucleus_labels[frame][box] = (number + 1) * nucleus
    photons *= (1 - bleaching) ** np.arange(frames, dtype=np.float32)[:, None, None, None]
    noise = np.sqrt(photons + 9) * rng.standard_normal(photons.shape, np.float32)
    return Film((photons + noise + _OFFSET).round().astype(np.uint16), cell_labels, nucleus_labels)


def atlas_of_films(films, *, labelled=True, **options):
    """With the true labels, whose ids become the tracks', or else with our own nuclei."""
    options = {"axes": "TCYX", "channel_names": CHANNELS, "progress": False} | options
    if labelled:
        options |= {"cells": [film.cells for film in films]}
        options |= {"nuclei": [film.nuclei for film in films]}
    else:
        options |= {"nucleus_channel": 0}
    return wb.atlas([film.pixels for film in films], **options)


def planted_cell_of(traces, film):
    """For each track, the index of the planted cell in which it starts."""
    starts = traces.atlas.table.iloc[traces.tracks.first_rows]
    places = starts[["frame", "centre y", "centre x"]].to_numpy(float).round().astype(int)
    return film.cells[tuple(places.T)].astype(int) - 1
