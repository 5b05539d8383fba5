"""A simulated movie of a reporter that leaves the nucleus, with its truth."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

CHANNELS = "nucleus", "reporter"
PIXEL_SIZE = 0.8  # µm
INTERVAL = 2.0  # Minutes.

_PITCH = 44  # Pixels from a cell to the next.
_OFFSET = 10
_RESTING_RATIO = 2.0
_RISE = 1.5  # Frames.


@dataclass(frozen=True)
class Movie:
    pixels: np.ndarray
    """(frames, channels, y, x)."""
    cells: np.ndarray
    """(frames, y, x). A label is the id of its track, and daughters have new ones."""
    nuclei: np.ndarray
    parents: dict[int, int]
    """By daughter."""
    responders: frozenset[int]
    """Daughters respond if their mother does."""
    onset: int
    """The first frame in which a responder differs."""
    ratios: dict[int, np.ndarray]
    """By track, the reporter in the nucleus over that in the cytoplasm. NaN where it is absent."""

    def write(self, path: Path, interval: float | None = INTERVAL) -> Path:
        """As a TIFF for Fiji. The `interval` is in minutes."""
        metadata = {"axes": "TCYX", "unit": "um", "Labels": list(CHANNELS) * len(self.pixels)}
        if interval is not None:
            metadata |= {"finterval": interval, "tunit": "min"}
        tifffile.imwrite(
            path,
            self.pixels,
            imagej=True,
            compression="zlib",
            resolution=(1 / PIXEL_SIZE, 1 / PIXEL_SIZE),
            metadata=metadata,
        )
        return path


@dataclass(frozen=True)
class _Cell:
    track: int
    frames: range
    centres: np.ndarray
    """In every frame of the movie, as y + ix."""
    turns: np.ndarray
    radius: float
    waves: np.ndarray
    """The complex amplitudes of its outline's ripples."""
    brightness: np.ndarray
    ratios: np.ndarray


def simulate_movie(
    *,
    frames: int = 16,
    seed: int = 0,
    onset: int = 6,
    responding: float = 2 / 3,
    strength: float = 0.6,
    bleaching: float = 0.01,
    drift: float = 0.8,
    division: int | None = 10,
    grid: tuple[int, int] = (4, 5),
) -> Movie:
    """Cells that wander on a `grid` of places, of which the first and the last are empty.

    From the frame `onset`, the nuclear ratio of the share `responding` falls, in the end by the
    share `strength`. Both channels lose the share `bleaching` a frame. A cell moves by about
    `drift` pixels a frame. Cell 1 has become two in the frame `division`.
    """
    rng = np.random.default_rng(seed)
    places = [_PITCH * complex(row + 0.5, column + 0.5) for row, column in np.ndindex(grid)]
    places = [place + 4 + 4j for place in places[1:-1]]
    tracks = np.arange(1, len(places) + 1)
    responders = set(rng.permutation(tracks)[: round(responding * len(tracks))].tolist())
    since_onset = np.maximum(np.arange(frames) - onset + 1, 0)
    response = strength * (1 - np.exp(-since_onset / _RISE))
    cells = [
        _wandering_cell(track, place, response * (track in responders), drift, rng)
        for track, place in enumerate(places, 1)
    ]
    parents = {}
    if division is not None and 0 < division < frames:
        mother, *daughters = _divided(cells[0], division, len(cells) + 1)
        cells = [mother, *cells[1:], *daughters]
        parents = {daughter.track: mother.track for daughter in daughters}
        if mother.track in responders:
            responders |= set(parents)

    shape = _PITCH * grid[0] + 8, _PITCH * grid[1] + 8
    drawn = [_draw(cells, frame, shape) for frame in range(frames)]
    photons, cell_labels, nucleus_labels = map(np.array, zip(*drawn, strict=True))
    photons *= (1 - bleaching) ** np.arange(frames)[:, None, None, None]
    photons = ndimage.gaussian_filter(photons, (0, 0, 0.8, 0.8))
    counts = rng.poisson(photons) + rng.normal(_OFFSET, 1, photons.shape)
    return Movie(
        pixels=np.rint(counts).clip(0, 255).astype(np.uint8),
        cells=cell_labels,
        nuclei=nucleus_labels,
        parents=parents,
        responders=frozenset(responders),
        onset=onset,
        ratios={
            cell.track: np.where(np.isin(range(frames), cell.frames), cell.ratios, np.nan)
            for cell in cells
        },
    )


def _wandering_cell(
    track: int, place: complex, response: np.ndarray, drift: float, rng: np.random.Generator
) -> _Cell:
    frames = len(response)
    # It is drawn back to its place, so that cells keep apart in a movie of any length.
    shifts = np.zeros(frames, complex)
    for frame in range(1, frames):
        shifts[frame] = 0.85 * shifts[frame - 1] + drift * complex(*rng.normal(size=2))
    resting_ratio = _RESTING_RATIO * rng.lognormal(0, 0.08)
    return _Cell(
        track=track,
        frames=range(frames),
        centres=place + shifts,
        turns=rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.04, frames)),
        radius=15.5 * rng.lognormal(0, 0.04),
        waves=rng.normal(0, 0.03, 3) + 1j * rng.normal(0, 0.03, 3),
        brightness=np.array([rng.uniform(90, 130), rng.uniform(45, 70)]),
        ratios=resting_ratio * (1 - response) ** rng.lognormal(0, 0.15),
    )


def _divided(mother: _Cell, division: int, first_track: int) -> list[_Cell]:
    """The mother until she divides, and two daughters that part towards the empty place."""
    frames = len(mother.centres)
    age = np.maximum(np.arange(frames) - division, 0)
    apart = 11 + 5 * (1 - np.exp(-age / 3))
    middle = mother.centres - 1j * (apart - 9)
    cells = [replace(mother, frames=range(division))]
    for track, side in (first_track, -1), (first_track + 1, 1):
        daughter = replace(
            mother,
            track=track,
            frames=range(division, frames),
            centres=middle + 1j * side * apart,
            radius=0.8 * mother.radius,
        )
        cells.append(daughter)
    return cells


def _draw(
    cells: list[_Cell], frame: int, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The photons of both channels, the cells' labels and the nuclei's."""
    y, x = np.indices(shape)
    pixels = y + 1j * x
    photons = np.zeros((2, *shape))
    cell_labels, nucleus_labels = np.zeros((2, *shape), np.uint16)
    for cell in cells:
        if frame not in cell.frames:
            continue
        near = np.abs(pixels - cell.centres[frame]) < 2 * cell.radius
        turned = (pixels[near] - cell.centres[frame]) * np.exp(-1j * cell.turns[frame])
        rounded = turned.real / 1.12 + 1.12j * turned.imag
        ripples = np.exp(1j * np.outer(np.angle(rounded), (3, 4, 5))) @ cell.waves
        is_cell, is_nucleus = np.zeros((2, *shape), bool)
        is_cell[near] = np.abs(rounded) < cell.radius * (1 + ripples.real)
        is_nucleus[near] = np.abs(rounded) < 0.45 * cell.radius
        is_cell &= cell_labels == 0
        is_nucleus &= is_cell
        cell_labels[is_cell] = nucleus_labels[is_nucleus] = cell.track
        # The cell keeps all of its reporter, and only shares it out anew.
        ratio = cell.ratios[frame]
        cytoplasm = cell.brightness[1] / (1 + 0.45**2 * (ratio - 1))
        photons[0, is_nucleus] = cell.brightness[0]
        photons[1, is_cell] = cytoplasm
        photons[1, is_nucleus] = cytoplasm * ratio
    return photons, cell_labels, nucleus_labels
