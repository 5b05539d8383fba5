"""Tracks that the user gives, as a napari Tracks layer or as its array."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.field import Field, fields_of
from napari_wsbary.cells.overlay import contains
from napari_wsbary.cells.tracking.lineage import Lineage
from napari_wsbary.cells.tracking.objects import Objects, widths_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import FieldId, key_of
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import invalid, unused
from napari_wsbary.core.units import PIXEL, parse_unit
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.items import Inputs, Item, flattened
from napari_wsbary.dataset.layers import Layer, is_layer, layer_affine
from napari_wsbary.dataset.partners import partners_among
from napari_wsbary.dataset.placing import spots_in_world
from napari_wsbary.formats.sources import PointSet

WAYS_IN_WORDS = "'auto', 'link', 'labels', None, or a Tracks layer or its array"
_ID, _PARENT = "track", "parent"
_CHANNEL_LABELS = "c", "ch", "channel", "channels"
_NEAREST_POINTS = 4
_NEAR_THE_CENTRE = 0.3  # In the cell's widths. The centre of a bent cell lies outside it.


def with_given_tracks(dataset: Dataset, inputs: Inputs) -> Dataset:
    """Each movie with its own among the `inputs`, as the partner "tracks"."""
    offered = [_item_of(tracks, number) for number, tracks in enumerate(_members(inputs), 1)]
    rows, frame_counts = list(dataset.rows), {}
    for index, row in enumerate(rows):
        if count := _frame_count(row):
            frame_counts[index] = count
    if not frame_counts:
        raise unused(None, "track", "a movie")
    movies = Dataset([rows[index] for index in frame_counts])
    partners, notes = partners_among(movies, offered, "tracks")
    for (index, count), tracks in zip(frame_counts.items(), partners, strict=True):
        doubts = _about_frames_beyond(tracks, count)
        rows[index] = rows[index].with_partner("tracks", tracks).with_notes(notes + doubts)
    return Dataset(rows)


def given_lineage(field: Field, cells: Objects, to_unit: float) -> Lineage:
    """That of the point in each cell. Of several, the one nearest to its centre counts.

    The lengths of the `cells` are those of the field times `to_unit`.
    """
    points = _in_frame(field)
    tracks, parents = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    if not len(cells) or not len(points.points):
        return Lineage(tracks, parents)
    places, centres = _in_world(points, field), cells.centres / to_unit
    count = min(_NEAREST_POINTS, len(places))
    distances, nearest = KDTree(places).query(centres, range(1, count + 1))
    limits = _NEAR_THE_CENTRE * widths_of(cells.sizes, centres.shape[1]) / to_unit
    pairs = []
    for row, region in enumerate(field.regions["cells"].objects):
        are_inside = contains(region, places[nearest[row]])
        for rank in np.flatnonzero(are_inside | (distances[row] < limits[row])):
            pairs.append((not are_inside[rank], distances[row, rank], row, nearest[row, rank]))
    taken = set()
    for _, _, row, point in sorted(pairs):
        if np.isnan(tracks[row]) and point not in taken:
            tracks[row], parents[row] = points.features[_ID][point], points.features[_PARENT][point]
            taken.add(point)
    return Lineage(tracks, parents)


def _members(inputs: Inputs) -> list[object]:
    try:
        return flattened(inputs)
    except (InputError, ValueError) as error:
        kind = type(inputs).__name__
        raise InputError(f"track= takes {WAYS_IN_WORDS}, not a {kind}.", option="track") from error


def _item_of(tracks: object, number: int) -> Item:
    """A snapshot, with its points in the order of their frames."""
    if isinstance(tracks, np.ndarray):
        points = _points_of(tracks, f"tracks {number}", {})
        return Item(tracks, FieldId(key_of(tracks), name=points.name), points)
    if not is_layer(tracks):
        raise invalid("track", tracks, WAYS_IN_WORDS)
    if not hasattr(tracks, "graph"):
        raise InputError(
            f"{tracks.name!r} is no Tracks layer. Give one as track=. If it has labels whose ids "
            "are tracks, give it as the cells (cells=) or the nuclei (nuclei=).",
            option="track",
        )
    points = _points_of_layer(tracks)
    field = FieldId(key_of(tracks), name=points.name, given="layer")
    movie = tracks.metadata.get("field")
    if isinstance(movie, FieldId):  # Our own layers know their movie.
        field = replace(field, key=movie.key, path=movie.path)
    return Item(tracks, field, points)


def _points_of_layer(layer: Layer) -> PointSet:
    """Over an image with an axis of channels it has that axis too, which is no depth."""
    labels = [str(label).lower() for label in layer.axis_labels]
    axes = [axis for axis, label in enumerate(labels) if label not in _CHANNEL_LABELS]
    table = np.asarray(layer.data)[:, [0, *(axis + 1 for axis in axes)]]
    if len(axes) < layer.ndim:
        table = np.unique(table, axis=0)
    with_shift = [*axes, layer.ndim]
    return replace(
        _points_of(table, layer.name, layer.graph),
        affine=layer_affine(layer)[np.ix_(with_shift, with_shift)],
        units=tuple(str(layer.units[axis]) for axis in axes),
        is_layer=True,
    )


def _points_of(table: np.ndarray, name: str, graph: Mapping[int, Sequence[int]]) -> PointSet:
    _check_table(table, name)
    table = table[np.argsort(table[:, 1], kind="stable")].astype(float)
    # A track that several have merged into has no parent.
    parent_of = {child: parents[0] for child, parents in graph.items() if len(parents) == 1}
    parents = np.array([parent_of.get(int(track), np.nan) for track in table[:, 0]], float)
    ndim = table.shape[1] - 1
    return PointSet(
        name=name,
        points=table[:, 1:],
        axes="TZYX" if ndim == 4 else "TYX",
        affine=np.eye(ndim + 1),
        units=(PIXEL,) * ndim,
        features={_ID: table[:, 0], _PARENT: parents},
    )


def _check_table(table: np.ndarray, name: str) -> None:
    if table.ndim != 2 or table.shape[1] not in (4, 5) or table.dtype.kind not in "fiu":
        problem = f"is an array of shape {table.shape} and type {table.dtype}"
    elif not len(table):
        problem = "is empty"
    elif not np.isfinite(table).all():
        problem = "holds NaN or infinite values"
    elif (table[:, :2] % 1).any() or (table[:, :2] < 0).any():
        problem = "has ids or frames that are not whole numbers from 0"
    elif len(np.unique(table[:, :2], axis=0)) < len(table):
        problem = "has a track with two points in one frame"
    else:
        return
    raise InputError(
        f"{name!r} {problem}. Give track= a row for each track and frame, with the columns id, "
        "frame, z if there is one, y and x.",
        option="track",
    )


def _frame_count(row: Row) -> int:
    """It is 0 for a still image."""
    fields = fields_of(row)
    times = [field.time for field in fields if field.time is not None]
    if times and len({field.id for field in fields}) > 1:
        raise InputError(
            f"{row.main.id.name!r} has several scenes or positions, and tracks are those of one. "
            "Give each movie by itself with its tracks, or link the cells (track='link').",
            option="track",
        )
    return max(times, default=-1) + 1


def _about_frames_beyond(tracks: Item, frame_count: int) -> tuple[Note, ...]:
    assert isinstance(tracks.snapshot, PointSet)
    last = tracks.snapshot.points[-1, 0]
    if last < frame_count:
        return ()
    text = (
        f"{tracks.id.name!r} goes on to frame {last:.0f}, but its movie ends with frame "
        f"{frame_count - 1}. Check that its times are frames that count from 0."
    )
    return (warning(text),)


def _in_frame(field: Field) -> PointSet:
    """The tracks' points in this frame, with only their axes of space."""
    tracks, frame = field.partners["tracks"], field.time or 0
    assert isinstance(tracks, PointSet)
    rows = slice(*np.searchsorted(tracks.points[:, 0], [frame, frame + 1]))
    return replace(
        tracks,
        points=tracks.points[rows, 1:],
        axes=tracks.axes[1:],
        affine=tracks.affine[1:, 1:],
        units=tracks.units[1:],
        features={name: column[rows] for name, column in tracks.features.items()},
    )


def _in_world(points: PointSet, field: Field) -> np.ndarray:
    """Tracks with no place of their own are in the pixels of their movie."""
    grid = field.grid
    ndim, columns = len(grid.shape), points.points.shape[1]
    if columns != ndim and not (columns > ndim and field.settings.project):
        raise InputError(
            f"{points.name!r} has {columns}D points, but {field.source.name!r} is {ndim}D. Give "
            "tracks with a column for each axis of the movie.",
            option="track",
        )
    if parse_unit(points.units[-1]) == PIXEL:
        if np.array_equal(points.affine, np.eye(columns + 1)):
            return grid.to_world(points.points[:, -ndim:])
        # napari lays a scaled layer over its image even if it names no unit.
        points = replace(points, units=(field.layout.unit,) * columns)
    info = Info(grid=grid, options=vars(field.settings) | {"axes": field.layout.axes})
    return spots_in_world(points, info, ndim, field.layout.unit)
