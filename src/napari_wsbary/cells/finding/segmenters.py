"""Cells from a segmenter other than the built-in one: a user's function, or Cellpose."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, Protocol
from weakref import WeakValueDictionary

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.cellpose_model import cellpose_words, cells_by_cellpose
from napari_wsbary.cells.regions import MAX_OBJECTS
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import checkpoint

CELLPOSE = "cellpose"
CELL_OVER_NUCLEUS = 2
"""How many times as wide as its nucleus Cellpose is told that a cell is."""
_MASK_VALUES = (1, 255, 65535)
_SECONDS_BETWEEN_CHECKPOINTS = 0.05
_WHAT_TO_RETURN = "Return the labels of the cells, or a pair (cells, nuclei)."

_locks: WeakValueDictionary[int, threading.Lock] = WeakValueDictionary()
_lock_of_locks = threading.Lock()


class SegmenterSettings(Protocol):
    """The part of the finder's settings that a segmenter reads."""

    @property
    def segmenter(self) -> str | Callable[[np.ndarray], object] | None: ...
    @property
    def cellpose_model(self) -> str | None: ...
    @property
    def cell_channel(self) -> int | str | tuple[int | str, ...] | None: ...
    @property
    def nucleus_channel(self) -> int | str | None: ...
    @property
    def diameter(self) -> float | str: ...


@dataclass(frozen=True)
class SavedFunction:
    """What stands for a user's function in a result that was opened. A file holds no code."""

    name: str

    def __call__(self, image: np.ndarray) -> NoReturn:
        raise InputError(
            f"These cells were found by the function {self.name!r}, of which a saved result holds "
            "only the name. Give the function again (segmenter=).",
            option="segmenter",
        )


@dataclass(frozen=True)
class TriedFunction:
    """A user's function, of which a survey has seen what it returns."""

    function: Callable[[np.ndarray], object]
    gives_nuclei: bool

    def __call__(self, image: np.ndarray) -> Any:
        return self.function(image)


def gives_nuclei(segmenter: object) -> bool:
    """Whether it is known to, so that the built-in method has none to find."""
    return isinstance(segmenter, TriedFunction) and segmenter.gives_nuclei


def checked_segmenter(value: object) -> None:
    """Refuse a value of the option `segmenter` that is not one."""
    is_cellpose = isinstance(value, str) and value == CELLPOSE
    is_function = callable(value) and not isinstance(value, type)
    if not (value is None or is_cellpose or is_function):
        allowed = "None, 'cellpose', or a function of an array (channels, *grid) that gives labels"
        raise invalid("segmenter", value, allowed)


def function_name(function: Callable[[np.ndarray], object]) -> str:
    """What a user's function is called in the methods and in a saved file."""
    if isinstance(function, SavedFunction):
        return function.name
    if isinstance(function, TriedFunction):
        return function_name(function.function)
    if isinstance(function, partial):
        return function_name(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def segmenter_words(settings: SegmenterSettings) -> str:
    """For the methods: what follows "Cells were found by"."""
    if callable(settings.segmenter):
        words = f"the function {function_name(settings.segmenter)!r}"
        return f"{words}, which also gave the nuclei" if gives_nuclei(settings.segmenter) else words
    return cellpose_words(settings.cellpose_model)


def labels_by_segmenter(
    field: Field, settings: SegmenterSettings
) -> tuple[np.ndarray, np.ndarray | None]:
    """The labels of the field's cells, and those of its nuclei if the segmenter gives them."""
    if isinstance(settings.segmenter, TriedFunction):
        return _as_when_tried(field, settings.segmenter)
    if callable(settings.segmenter):
        return _by_function(field, settings.segmenter)
    return _by_cellpose(field, settings), None


def _as_when_tried(field: Field, tried: TriedFunction) -> tuple[np.ndarray, np.ndarray | None]:
    """Nuclei come from the function in all fields or in none, or they could not be compared."""
    cells, nuclei = _by_function(field, tried.function)
    if (nuclei is not None) == tried.gives_nuclei:
        return cells, nuclei
    if not cells.any():
        return cells, np.zeros_like(cells) if tried.gives_nuclei else None
    raise _refusal(
        f"For {field.name!r}, the segmenter {function_name(tried)!r} gave "
        f"{'no nuclei' if nuclei is None else 'nuclei'}, unlike for another field. Return a pair "
        "(cells, nuclei) for every field, or for none."
    )


def _by_function(
    field: Field, function: Callable[[np.ndarray], object]
) -> tuple[np.ndarray, np.ndarray | None]:
    image = np.stack([channel.read_whole() for channel in field.channels.values()])
    culprit = f"For {field.name!r}, the segmenter {function_name(function)!r}"
    with _turn_of(function):
        try:
            returned = function(image)
        except (CancelledError, InputError):
            raise
        except Exception as error:
            raise InputError(
                f"{culprit} failed with {type(error).__name__}: {error}. It was given an array "
                f"(channels, *grid) of shape {image.shape}. Mend it, or leave that field out.",
                option="segmenter",
            ) from error
        # The labels are copied in its turn, as the function may write to its array again.
        return _checked_labels(returned, field.grid.shape, culprit)


def _by_cellpose(field: Field, settings: SegmenterSettings) -> np.ndarray:
    names, volumes = list(field.channels), list(field.channels.values())
    nuclear = None
    if settings.nucleus_channel is not None:
        nuclear = channel_named(names, settings.nucleus_channel, "nucleus_channel")
    stains = [volumes[index].read_whole() for index in _cell_stains(names, nuclear, settings)]
    nuclear_stain = None if nuclear is None else volumes[nuclear].read_whole()
    diameter = None if settings.diameter == "auto" else float(settings.diameter)
    if not stains:
        assert nuclear_stain is not None
        stains, nuclear_stain = [nuclear_stain], None
    elif diameter is not None and (nuclear is not None or "nuclei" in field.partners):
        diameter *= CELL_OVER_NUCLEUS
    voxel = field.grid.pixel_size
    with _turn_of(cells_by_cellpose):
        return cells_by_cellpose(
            stains,
            nuclear_stain,
            diameter=diameter,
            anisotropy=float(voxel[0] / voxel[-2:].mean()),
            model_file=settings.cellpose_model,
        )


def _cell_stains(
    names: Sequence[str], nuclear: int | None, settings: SegmenterSettings
) -> list[int]:
    """The channels that show the cells, without the one that shows the nuclei."""
    chosen = settings.cell_channel
    if chosen is None:
        indices = list(range(len(names)))
    else:
        wanted = chosen if isinstance(chosen, tuple) else (chosen,)
        indices = [channel_named(names, channel, "cell_channel") for channel in wanted]
    return [index for index in indices if index != nuclear]


@contextmanager
def _turn_of(function: object) -> Iterator[None]:
    """Let one thread at a time call a function. The others can be cancelled as they wait."""
    with _lock_of_locks:
        lock = _locks.setdefault(id(function), threading.Lock())
    while not lock.acquire(timeout=_SECONDS_BETWEEN_CHECKPOINTS):
        checkpoint()
    try:
        checkpoint()
        yield
    finally:
        lock.release()


def _checked_labels(
    returned: object, shape: tuple[int, ...], culprit: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """What a function returned, as new arrays of int32. `culprit` begins each error."""
    cells, nuclei = _cells_and_nuclei(returned, len(shape), culprit)
    labels = [_whole_numbers(cells, shape, f"{culprit} gave cells")]
    if nuclei is not None:
        labels.append(_whole_numbers(nuclei, shape, f"{culprit} gave nuclei"))
    if max(image.max() for image in labels) > MAX_OBJECTS:
        labels = _ranked(labels, culprit)
    labels = [image.astype(np.int32, order="C") for image in labels]
    return labels[0], None if nuclei is None else labels[1]


def _cells_and_nuclei(returned: object, ndim: int, culprit: str) -> tuple[object, object]:
    """One array, or one or two in a tuple, in a list or along a first axis."""
    if returned is None:
        raise _refusal(f"{culprit} returned nothing. {_WHAT_TO_RETURN}")
    if not isinstance(returned, tuple | list | np.ndarray) or _depth(returned) <= ndim:
        return returned, None
    if len(returned) > 2:
        raise _refusal(f"{culprit} returned {len(returned)} arrays or values. {_WHAT_TO_RETURN}")
    return returned[0], returned[1] if len(returned) == 2 else None


def _depth(values: object) -> int:
    """The number of axes, also of lists whose items differ in shape."""
    if isinstance(values, tuple | list) and values:
        return 1 + _depth(values[0])
    return int(getattr(values, "ndim", 0))


def _whole_numbers(values: object, shape: tuple[int, ...], gave: str) -> np.ndarray:
    """The labels of one compartment. Each connected piece of a mask becomes an object."""
    try:
        labels = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        labels = np.array(None)
    if labels.dtype.kind not in "biuf":
        raise _refusal(
            f"{gave} as a {type(values).__name__} that is no array of numbers. {_WHAT_TO_RETURN}"
        )
    if labels.shape not in (shape, (1, *shape)):
        raise _refusal(
            f"{gave} of shape {labels.shape}, but the field has {shape}. Return labels of the "
            "field's shape, with no axis of channels."
        )
    labels = labels.reshape(shape)
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == np.rint(labels))).all():
        raise _refusal(
            f"{gave} whose values are not all whole numbers. Threshold any probabilities, and "
            "return a whole number for each object, with 0 for the background."
        )
    if labels.min() < 0:
        raise _refusal(f"{gave} with negative ids. Use 0 for the background, and ids from 1.")
    highest = labels.max()
    if ((labels == 0) | (labels == highest)).all():
        pieces, count = ndimage.label(labels > 0)
        if count > 1 or int(highest) in _MASK_VALUES:
            return np.asarray(pieces)
    return labels.astype(float) if labels.dtype.kind == "f" else labels


def _ranked(labels: list[np.ndarray], culprit: str) -> list[np.ndarray]:
    """Numbered from 1 in the order of the ids, so that a cell and its nucleus still share one."""
    labels = [image.astype(np.uint64) for image in labels]
    ids = np.unique(np.concatenate([np.zeros(1, np.uint64), *map(np.unique, labels)]))
    if len(ids) - 1 > MAX_OBJECTS:
        raise _refusal(
            f"{culprit} gave over {MAX_OBJECTS:,} objects. Check that it returns labels and not "
            "grey values, or split the image into parts."
        )
    return [np.searchsorted(ids, image) for image in labels]


def _refusal(message: str) -> InputError:
    return InputError(message, option="segmenter")
