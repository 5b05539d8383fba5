"""A description's pictures as a TIFF for Fiji, its surfaces as meshes, and its movie."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import invalid
from napari_wsbary.formats.meshes import Mesh, write_meshes
from napari_wsbary.formats.movies import FASTEST, SLOWEST, check_encoder, write_movie
from napari_wsbary.formats.writing import write_tiff
from napari_wsbary.present.description import Description
from napari_wsbary.present.pictures import Picture, Shown
from napari_wsbary.rendering.composite import tint
from napari_wsbary.rendering.surfaces import mesh_of

_USUAL_SECONDS = 6
_USUAL_RATES = 4, 25  # Frames a second.


def write_pictures(path: Path, shown: Sequence[Shown]) -> None:
    """The pictures become channels and their sliders time, along which a still is repeated."""
    pictures = [part for part in shown if isinstance(part, Picture) and part.only != "viewer"]
    if not pictures:
        raise InputError(
            f"{path.name!r} would be empty: a network has lines, and no pixels. Save it as "
            ".graphml, as Fiji's ROIs (.zip), or as a figure."
        )
    grid, unit = pictures[0].image.grid, pictures[0].image.unit
    step_count = max(len(picture.steps) for picture in pictures)
    if not step_count:
        channels = np.stack([picture.image.data for picture in pictures])
        write_tiff(path, channels, grid, unit, "C", [picture.name for picture in pictures])
        return
    shape = step_count, *grid.shape
    movie = np.stack([np.broadcast_to(picture.image.data, shape) for picture in pictures], axis=1)
    labels = []
    for step in range(step_count):
        labels += [_label(picture, step) for picture in pictures]
    write_tiff(path, movie, grid, unit, "TC", labels, pictures[0].interval)


def _label(picture: Picture, step: int) -> str:
    return f"{picture.name}, {picture.steps[step]}" if step < len(picture.steps) else picture.name


def write_reel(path: Path, description: Description[Any], fps: float | None = None) -> None:
    """A GIF or an MP4, at `fps` frames a second."""
    from napari_wsbary.present.page.film import frames_of_reel

    is_number = isinstance(fps, Real) and not isinstance(fps, bool)
    if fps is not None and not (is_number and SLOWEST <= fps <= FASTEST):
        raise invalid("fps", fps, f"frames a second, from {SLOWEST} to {FASTEST}")
    if description.has_movie:
        check_encoder(path)
    reel = description.reel()
    count = len(reel.clock)
    if fps is None:
        fps = round(np.clip(count / _USUAL_SECONDS, *_USUAL_RATES))
    write_movie(path, frames_of_reel(reel), count, float(fps))


def write_surfaces(path: Path, surfaces: Sequence[Picture]) -> None:
    if not surfaces:
        raise InputError(f"{path.name!r} would be empty: only a 3D average or atlas has surfaces.")
    meshes = []
    for surface in surfaces:
        vertices, faces = mesh_of(surface.image)
        vertices = surface.image.grid.to_world(vertices)
        meshes.append(Mesh(surface.name, vertices, faces, tint(surface.colour)))
    write_meshes(path, meshes)
