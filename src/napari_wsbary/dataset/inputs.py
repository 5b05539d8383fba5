"""What the user passed, as a list of single layers, arrays, files and measures."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_wsbary.cells.frames import Frame, frames_of
from napari_wsbary.core.average import Average
from napari_wsbary.core.design import TAGS, as_name, column_called, name_by_rule
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import parse_name
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.identity import CellId, FieldId, key_of
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import (
    option_names,
    refuse_idle,
    refuse_unknown,
    take_options,
    unused,
)
from napari_wsbary.dataset.channels import channel_groups
from napari_wsbary.dataset.layers import from_layer, is_layer
from napari_wsbary.dataset.listing import (
    Listed,
    Lookup,
    found_in,
    named_singly,
    on_plate,
    with_columns,
)
from napari_wsbary.dataset.pairing import Pairs, pair, pair_values
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.arrays import from_array, from_rendering
from napari_wsbary.formats.file_sets import FileSet, files_of
from napari_wsbary.formats.opening import is_single_input, open_file
from napari_wsbary.formats.sources import Role, Source

MAX_INPUTS = 100_000
REGIONS = "mask", "labels"
READING_OPTIONS = *option_names(ReadSettings), *REGIONS, *TAGS, "plate"
_LISTABLE = "axes", "channel", "scene"


@dataclass(frozen=True)
class Input:
    """One layer, array, file or measure, and how to read it: on any thread, and at any time."""

    item: Any
    field: FieldId
    snapshot: Source | None = None
    """A layer as it was when it was given."""
    settings: ReadSettings = ReadSettings()  # noqa: RUF009
    mask: "Input | None" = None
    labels: "Input | None" = None
    tags: tuple[tuple[str, Any, bool], ...] = ()
    """Its group and its replicate, each with whether that may name a feature, or be "folder"."""
    notes: tuple[Note, ...] = ()
    most_frames: int | None = None
    """For a glimpse of a movie."""

    @classmethod
    def of(cls, item: Any, name: str, found: bool = False) -> Self:
        """`name` is for what has none. A path was `found` if the user gave its folder."""
        how: Any = "folder" if found else "path"
        if isinstance(item, FileSet):
            first = str(item.files[0])
            return cls(
                item, FieldId(first, name=item.name, path=first, given=how, joining=item.joining)
            )
        if isinstance(item, Path):
            return cls(item, FieldId(str(item), name=item.name, path=str(item), given=how))
        if not is_layer(item):
            return cls(item, FieldId(key_of(item), name=name))
        source = from_layer(item)
        own = FieldId(key_of(item), name=source.name, path=source.path, given="layer")
        return cls(item, own, source)

    @property
    def is_measure(self) -> bool:
        saved = isinstance(self.item, Path) and self.item.suffix.lower() == ".wsbary"
        return saved or isinstance(self.item, Measure | Average)

    def scenes(self, is_image: bool = False) -> list[tuple[FieldId, Source]]:
        """Those that the settings ask for. An array that `is_image` is not taken for points."""
        item, name, wanted = self.item, self.field.name, self.settings.scene
        if self.is_measure:
            raise InputError(f"{name!r} is a measure or an average. Give an image or a layer here.")
        if self.snapshot is not None:
            sources = [self.snapshot]
        elif isinstance(item, Path):
            sources = open_file(item)
        elif isinstance(item, FileSet):
            sources = item.open()
        elif not hasattr(item, "dtype"):
            sources = [from_rendering(item, name)]
        else:
            sources = [from_array(item, name, is_image or self.settings.axes is not None)]
        if wanted is not None and wanted >= len(sources):
            raise InputError(
                f"{self.field.path or name!r} has no scene {wanted}. Choose one from 0 to "
                f"{len(sources) - 1}."
            )
        return [
            (replace(self.field, scene=k if len(sources) > 1 else None, name=source.name), source)
            for k, source in enumerate(sources)
            if wanted in (None, k)
        ]

    def frames(self) -> list[Frame]:
        scenes = self.scenes()
        masks, labels = (self.beside(other, scenes) for other in (self.mask, self.labels))
        return [
            frame
            for (field, source), *regions in zip(scenes, masks, labels, strict=True)
            for frame in frames_of(source, self.settings, field, *regions)
        ][: self.most_frames]

    def tagged(self, info: Info, name: str | None) -> Info:
        """The record of one of its cells, with this input's group, replicate and notes."""
        features = dict(self.field.columns) | dict(info.features)
        info = replace(info, features=FrozenMap(features))
        for tag, value, is_rule in self.tags:
            features[tag] = name_by_rule(value, info, name) if is_rule else as_name(value)
        return replace(info, features=FrozenMap(features), notes=info.notes + self.notes)

    def beside(self, other: "Input | None", scenes: list[tuple[FieldId, Source]]) -> list[Any]:
        """The source of `other` for each of its scenes."""
        if other is not None and other.item is self.item and other.snapshot is self.snapshot:
            return [source for _, source in scenes]  # A file is not opened twice.
        found = [None] if other is None else [source for _, source in other.scenes(True)]
        if len(found) == 1:
            return found * len(scenes)
        found = found if self.settings.scene is None else found[self.settings.scene :][:1]
        if len(found) != len(scenes):
            raise InputError(
                f"The mask or the labels of {self.field.name!r} do not have its {len(scenes)} "
                "scene(s). Give one for each scene, or one for all."
            )
        return found


def gather(source: Any, options: Mapping[str, Any]) -> list[Input]:
    """The inputs in `source`, to be read with the `options` of ``to_measures``.

    Layers are looked at here and now, on the caller's thread. No pixel is read yet.
    """
    refuse_unknown(options.keys() - set(READING_OPTIONS), READING_OPTIONS)
    one_each = [name for name in _LISTABLE if isinstance(options.get(name), list | tuple)]
    for_all = {name: value for name, value in options.items() if name not in one_each}
    settings = ReadSettings(**take_options(ReadSettings, for_all))
    refuse_idle(settings)
    inputs = [replace(one, settings=settings) for one in listed(source, lookup=Lookup.of(options))]
    if not inputs:
        raise InputError("There is nothing to average. Select or pass some images or other inputs.")
    check_input_count(len(inputs))
    names = (parse_name(one.field.path, settings.name_pattern) for one in inputs if one.field.path)
    if settings.name_pattern != "auto" and not any(names):
        raise unused(settings, "name_pattern")
    inputs = numbered(_by_channel(inputs))
    for name in one_each:
        inputs = [
            replace(one, settings=replace(one.settings, **{name: value}))
            for one, value in _with_values(inputs, options[name], name)
        ]
    for tag in TAGS:
        if (given := options.get(tag)) is not None:
            is_rule = isinstance(given, str) or not np.iterable(given)
            values = [given] * len(inputs) if is_rule else list(given)
            if isinstance(given, Mapping | set) or any(map(np.ndim, values)):
                raise InputError(
                    f"{tag}= is not valid. Use a name, or a list with one for each source."
                )
            inputs = [
                replace(one, tags=(*one.tags, (tag, value, is_rule)))
                for one, value in _with_values(inputs, values, tag)
            ]
    if options.get("plate") is not None:
        placed, notes = on_plate([one.field for one in inputs], options["plate"])
        notes += _design_doubts(placed, options)
        pairs = zip(inputs, placed, strict=True)
        inputs = [replace(one, field=own, notes=one.notes + notes) for one, own in pairs if own]
    for role in REGIONS:
        inputs = with_regions(inputs, options.get(role), role)
    return inputs


def _design_doubts(
    placed: Sequence[FieldId | None], options: Mapping[str, Any]
) -> tuple[Note, ...]:
    """Beside a plate map, a name that is none of its columns is a slip."""
    columns = dict.fromkeys(name for one in placed if one for name, _ in one.columns)
    for tag in TAGS:
        given = options.get(tag)
        if isinstance(given, str) and not column_called(given, [*columns, "folder"]):
            raise InputError(
                f"{tag}={given!r} is no column of the plate map. Use one of: {', '.join(columns)}."
            )
    note = warning(
        "No column of the plate map is the group. Choose one with group=, or --group-by: "
        f"{', '.join(columns)}."
    )
    return (note,) * ("group" not in columns and options.get("group") is None)


def listed(source: Any, name: str = "array", lookup: Lookup = Lookup()) -> list[Input]:  # noqa: B008
    """Each single thing in `source`. Arrays are called by `name` and a number."""
    items, inputs = _flattened(source), list[Input]()
    singly = [Path(os.path.abspath(os.path.expanduser(one))) for one in items if _is_one_file(one)]
    kept = {files_of(one.item)[0]: one for one in named_singly(singly, lookup)}
    for item in items:
        if isinstance(item, Input):
            inputs.append(item)
            continue
        found, is_searched = [Listed(item)], False
        if _is_one_file(item):
            path = Path(os.path.abspath(os.path.expanduser(item)))
            found = [kept[path]] if path in kept else []
        elif isinstance(item, str | os.PathLike):
            found = found_in(item, lookup)
            is_searched = len(found) > 1 or not is_single_input(Path(os.path.expanduser(item)))
        for own, notes in found:
            one = Input.of(own, f"{name} {len(inputs) + 1}", is_searched)
            inputs.append(replace(one, field=with_columns(one.field, lookup.pattern), notes=notes))
    return inputs


def listed_beside(
    inputs: Sequence[Input], source: Any, name: str, role: Role | None = None
) -> list[Input]:
    """What is offered for the `inputs`, with its files joined as theirs are."""
    fields = [one.field for one in inputs]
    return listed(source, name, Lookup.beside(fields, inputs[0].settings.name_pattern, role))


def numbered(inputs: Sequence[Input]) -> list[Input]:
    """Each with its place in this list."""
    return [
        replace(one, field=replace(one.field, places=((k, len(inputs)), *one.field.places)))
        for k, one in enumerate(inputs)
    ]


def partners_of(
    inputs: Sequence[Input], others: Sequence[Input], what: str, shared: bool = True
) -> Pairs:
    """Where their folder holds the inputs too, these do not pair with themselves."""
    own = {one.field.key for one in inputs}
    rest = [
        k for k, one in enumerate(others) if one.field.given != "folder" or one.field.key not in own
    ]
    rest = rest or list(range(len(others)))
    cells = [CellId(one.field) for one in inputs]
    partners, notes = pair(cells, [others[k].field for k in rest], what, shared=shared)
    return Pairs([rest[k] for k in partners], notes)


def with_regions(inputs: list[Input], regions: Any, role: str) -> list[Input]:
    if regions is None:
        return inputs
    offers = partial(listed_beside, inputs, name=role, role="mask" if role == "mask" else "cells")
    if isinstance(regions, list | tuple) and any(one is None for one in regions):
        own = [None if one is None else next(iter(offers(one)), None) for one in regions]
        return [replace(one, **{role: other}) for one, other in _with_values(inputs, own, role)]
    offered = offers(regions)
    partners, notes = partners_of(inputs, offered, {"mask": "masks"}.get(role, role))
    changes: list[Any] = [{role: offered[k]} for k in partners]
    return [
        replace(one, notes=one.notes + notes, **change)
        for one, change in zip(inputs, changes, strict=True)
    ]


def check_input_count(count: int) -> None:
    if count > MAX_INPUTS:
        raise InputError(f"There are over {MAX_INPUTS:,} inputs. Average them in groups.")


def _with_values(inputs: list[Input], values: Any, name: str) -> Iterator[tuple[Input, Any]]:
    cells = [CellId(one.field) for one in inputs]
    return zip(inputs, pair_values(cells, list(values), f"{name}=")[0], strict=True)


def _is_one_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and os.path.isfile(os.path.expanduser(item))


def _flattened(source: Any) -> list[Any]:
    is_array = hasattr(source, "dtype") and hasattr(source, "shape")
    is_rendering = hasattr(source, "grid") and hasattr(source, "data")
    if (
        isinstance(source, str | os.PathLike | FileSet | Input | Measure | Average)
        or is_layer(source)
        or is_array
        or is_rendering
    ):
        return [source]
    is_table = hasattr(source, "columns")
    if is_table or isinstance(source, bytes | Mapping) or not isinstance(source, Iterable):
        raise InputError(
            f"A {type(source).__name__} cannot be averaged. Pass layers, arrays, paths or "
            "wb.Measure(points), or a list of these."
        )
    members = first = list(source)
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if isinstance(first, Number):
        return [np.asarray(members)]
    return [item for member in members for item in _flattened(member)]


def _by_channel(inputs: list[Input]) -> list[Input]:
    """Of layers that are channels of one image, take the chosen one, or else warn."""
    groups = channel_groups([one.item for one in inputs if is_layer(one.item)])
    group_of = {id(layer): group for group in groups for layer in group.layers}
    kept = []
    for one in inputs:
        group, channel = group_of.get(id(one.item)), one.settings.channel
        if group is None or (channel is not None and not group.certain and one.item.ndim > 2):
            kept.append(one)
        elif channel is None:
            kept.append(replace(one, notes=(group.warning,)))
        elif group.layer(channel) is one.item:
            kept.append(replace(one, settings=replace(one.settings, channel=None)))
    return kept
