"""From a call's inputs to its atlas: a survey makes the template, and then the cells stream."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from napari_wsbary.align.guides import is_channel
from napari_wsbary.analyses.atlas.direction import choose_alignment, fitted_reference
from napari_wsbary.analyses.atlas.mapping import Mapped, MappedFields, Mapper, check_like
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.settings import GRAPHS, AtlasSettings
from napari_wsbary.analyses.atlas.template import make_template
from napari_wsbary.analyses.atlas.wording import direction_notes
from napari_wsbary.analyses.result import VERSION
from napari_wsbary.cells.cell import FILAMENTS, Cutout, FieldCells
from napari_wsbary.cells.fields import FieldInputs, Naming, View, gather_fields
from napari_wsbary.cells.finding import (
    DIAMETER_VIEWS,
    FindSettings,
    finds_something,
    how_found,
    spread_out,
    with_diameter,
)
from napari_wsbary.cells.frames import Skipped, skip_notes
from napari_wsbary.cells.measurements import equal_radius
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.design import TAGS, Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import gather_notes
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import (
    changed_options,
    option_names,
    refuse_idle,
    refuse_unknown,
    take_options,
    unused,
)
from napari_wsbary.core.steps import Progress, Steps, Workers, checked_threads
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.inputs import check_input_count
from napari_wsbary.solve.warm_up import warm_up

FIELD_OPTIONS = (
    "axes",
    "spacing",
    "unit",
    "scene",
    "project",
    "exclude",
    "label_values",
    "name_pattern",
    "plate",
    *TAGS,
)
ATLAS_OPTIONS = (
    *("cells", "nuclei", "spots", "channel_names", "like", "threads"),
    *FIELD_OPTIONS,
    *option_names(FindSettings, AtlasSettings),
)
_SURVEYED_CELLS, _FEWEST_VIEWS = 300, 8
_BYTES_KEPT = 400_000_000  # Surveyed fields that fit are not read again.
_VIEWS_AT_ONCE = 4
_EMPTY = "no objects"
_SLIVER = 0.15  # Of the median size.

Place: TypeAlias = tuple[int, int]
"""Which field, and which of its views."""
Surveyed: TypeAlias = dict[Place, tuple[FieldCells, dict[int, Cutout | Skipped]]]
"""What a survey leaves for the mapping: views, and by their number the cells that it cut out."""


@dataclass(frozen=True)
class AtlasRecipe:
    """A call of ``atlas`` that has been checked, and whose layers have been looked at."""

    fields: list[FieldInputs]
    finding: FindSettings
    settings: AtlasSettings
    naming: Naming
    like: Atlas | None
    threads: int | None

    @classmethod
    def of(cls, images: Any, options: Mapping[str, Any]) -> Self:
        refuse_unknown(options.keys() - set(ATLAS_OPTIONS), ATLAS_OPTIONS)
        rest = dict(options)
        cells, nuclei, spots, names, like, threads = (rest.pop(k, None) for k in ATLAS_OPTIONS[:6])
        landmarks = _take_inputs(rest, "toward", "landmark")
        lines = _take_inputs(rest, "filaments", GRAPHS)
        finding = FindSettings(**take_options(FindSettings, rest))
        refuse_idle(settings := AtlasSettings(**take_options(AtlasSettings, rest)))
        fields = gather_fields(images, cells, nuclei, spots, landmarks, lines, rest)
        finding.check(fields[0])
        idle = {"background": images is None and settings.background is not None}
        idle |= dict.fromkeys(
            ["band", "normalize"], images is None and spots is None and lines is None
        )
        for name in filter(idle.get, changed_options(settings)):
            raise unused(settings, name)
        if like is not None:
            settings = _as_before(settings, like)
        if settings.toward == "landmark" and landmarks is None:
            raise InputError(
                "The cells are to be turned by landmarks. Give their points as toward=."
            )
        names = (
            None if names is None else tuple(map(str, [names] if isinstance(names, str) else names))
        )
        return cls(fields, finding, settings, Naming(given=names), like, checked_threads(threads))

    def steps(self) -> Steps[Atlas]:
        with Workers(self.threads) as workers:
            kept: Surveyed = {}
            recipe, mapper, notes = yield from self.survey(workers, kept)
            part = yield from recipe.mapped(range(len(self.fields)), mapper, workers, kept)
            return recipe.assembled(mapper, [part], notes)

    def settled(self, workers: Workers) -> Steps[tuple["AtlasRecipe", list[Place]]]:
        """With its channels' names and its diameter; and its views, in the order of a survey."""
        event = Progress("Surveying the cells")
        counts = yield from workers.map(lambda one: len(one.views()), self.fields, event)
        places = spread_out([(k, j) for k, count in enumerate(counts) for j in range(count)])
        naming = yield from workers.run(
            lambda: Naming.of(self._view((0, 0)), self.naming.given), event
        )
        if self.like and not naming.given and set(naming.own) <= set(self.like.channels):
            naming = Naming(tuple(sorted(naming.own, key=self.like.channels.index)))
        recipe = replace(self, naming=naming)
        if finds_something(self.fields[0], self.finding) and self.finding.diameter == "auto":
            views = yield from workers.map(self._view, places[:DIAMETER_VIEWS], event)
            finding = yield from with_diameter(self.finding, views, naming, workers)
            recipe = replace(recipe, finding=finding)
        return recipe, places

    def survey(
        self, workers: Workers, kept: Surveyed
    ) -> Steps[tuple["AtlasRecipe", Mapper, tuple[Note, ...]]]:
        """Make every automatic choice, and the template, on cells from all over the inputs."""
        recipe, places = yield from self.settled(workers)
        event, notes = Progress("Surveying the cells"), list[Note]()
        cells, skipped, mapper = list[Cutout](), list[Skipped](), None
        for start in range(0, len(places), _VIEWS_AT_ONCE):
            enough = len(cells) >= _SURVEYED_CELLS and start >= _FEWEST_VIEWS
            if enough or (cells and self.like):
                break
            some, event = (
                places[start : start + _VIEWS_AT_ONCE],
                replace(event, done=start, total=len(places)),
            )
            loaded = yield from workers.map(lambda at: recipe.load(recipe._view(at)), some, event)
            mapper = mapper or self._first_mapper(loaded[0])
            for at, found in zip(some, loaded, strict=True):
                numbers = spread_out(range(len(found.cells)))[:_SURVEYED_CELLS]
                regions = [found.cells[k] for k in numbers]
                outcomes = yield from workers.map(partial(mapper.cut_out, found), regions, event)
                if found.bytes_held * (len(kept) + 1) <= _BYTES_KEPT:
                    kept[at] = found, dict(zip(numbers, outcomes, strict=True))
                cells += [one for one in outcomes if isinstance(one, Cutout)]
                skipped += [one for one in outcomes if isinstance(one, Skipped)]
        assert mapper is not None
        _check_some(cells, skipped)
        for cell in cells:
            check_like(cell, cells[0].mask.ndim, cells[0].nucleus is not None)
        if self.like is not None:
            notes.append(Note("The cells were mapped into the template of an earlier atlas."))
            mapper = replace(mapper, reference=self.like._reference, template=self.like._template)
        else:
            mapper = yield from _with_template(mapper, cells, notes, workers)
        return recipe, mapper, tuple(notes)

    def mapped(
        self,
        members: Iterable[int],
        mapper: Mapper,
        workers: Workers,
        kept: Surveyed,
    ) -> Steps[MappedFields]:
        """The cells of some of the fields. Only a few views are in memory at a time."""
        waiting, views, cells, spots = deque(members), deque[tuple[Place, View]](), list[Any](), 0
        while waiting or views:
            event = Progress(
                "Mapping the cells", len(self.fields) - len(waiting), len(self.fields) + 1
            )
            while waiting and len(views) < _VIEWS_AT_ONCE:
                k = waiting.popleft()
                opened = yield from workers.run(self.fields[k].views, event)
                views += [((k, j), view) for j, view in enumerate(opened)]
                del opened
            some = [views.popleft() for _ in range(min(len(views), _VIEWS_AT_ONCE))]
            loaded = yield from workers.map(
                lambda at: kept.pop(at[0], None) or (self.load(at[1]), {}), some, event
            )
            tasks = [
                (found, region, cut.get(k))
                for found, cut in loaded
                for k, region in enumerate(found.cells)
            ]
            check_input_count(len(cells) + len(tasks))
            cells += yield from workers.map(lambda task: mapper.map(*task), tasks, event)
            cells += [found.view.frame.skipped(_EMPTY) for found, _ in loaded if not found.cells]
            spots += sum(sum(found.spot_counts) for found, _ in loaded)
        return MappedFields(cells, spots)

    def assembled(
        self, mapper: Mapper, parts: Sequence[MappedFields], notes: tuple[Note, ...]
    ) -> Atlas:
        import pandas as pd

        cells = [one for part in parts for one in part.cells if isinstance(one, Mapped)]
        skipped = [one for part in parts for one in part.cells if isinstance(one, Skipped)]
        _check_some(cells, skipped)
        infos, given = tuple(one.info for one in cells), self.fields[0]
        names = tuple(info.cell.name for info in infos)
        numbers = pd.DataFrame([dict(one.row) for one in cells], dtype=float)
        if self.finding.diameter != "auto":
            notes += (Note(f"Cells were found at a diameter of {self.finding.diameter:g} pixels."),)
        notes += gather_notes(names, infos) + skip_notes(skipped, given.main.settings.exclude)
        if strays := sum(p.spots for p in parts) - int(
            numbers[[f"{k} count" for k in given.spots]].sum().sum()
        ):
            notes += (
                Note(f"{strays:,} spot(s) lie in no cell of the atlas, and were not counted."),
            )
            if strays == sum(part.spots for part in parts):
                notes += (
                    warning("No spot lies in any cell. Check their unit, scale and position."),
                )
        notes += _heavy_losses(Design.of(infos).groups, skipped)
        assert mapper.template is not None
        has_nuclei = mapper.template.nucleus is not None
        values = np.stack([one.values for one in cells], axis=1)
        atlas = Atlas(
            channels=mapper.channels,
            names=names,
            infos=infos,
            unit=mapper.unit,
            settings=mapper.settings,
            finding=self.finding,
            version=VERSION,
            _template=mapper.template,
            _reference=mapper.reference,
            _values=values[: len(mapper.channels)],
            _axial=values[len(mapper.channels) :],
            _clouds=np.array([one.cloud for one in cells]),
            _portraits=np.array([one.portrait for one in cells]),
            _portrait_scales=np.array([one.portrait_scales for one in cells]),
            _numbers=numbers,
            _spots=len(given.spots),
            _left_out=tuple(
                (one.name, one.reason, one.group) for one in skipped if one.reason != _EMPTY
            ),
            _trimmed=np.array([one.trimmed for one in cells]),
            _segmentation=how_found(
                self.finding,
                mapper.channels,
                given.cells is None,
                given.nuclei is None and has_nuclei,
                has_nuclei,
            ),
            _is_own_template=self.like is None,
            notes=notes + direction_notes(mapper.settings),
        )
        return replace(atlas, notes=atlas.notes + atlas.doubts)

    def _view(self, at: Place) -> View:
        return self.fields[at[0]].views()[at[1]]

    def load(self, view: View) -> FieldCells:
        filaments = self.settings.filaments, self.settings.filament_width
        return FieldCells(view, self.finding, self.settings.background, self.naming, filaments)

    def _first_mapper(self, found: FieldCells) -> Mapper:
        settings, toward = self.settings, self.settings.toward
        if len(set(found.names)) < len(found.names):
            raise InputError(
                "Two of the channels, spots and filaments have the same name. Rename one of them."
            )
        by_nucleus = toward == "nucleus" and toward not in found.names
        if toward == FILAMENTS and settings.filaments is not None:
            raise InputError(
                "Filaments have no head to point with. Use align=, or another toward=."
            )
        if by_nucleus and found.view.nuclei is None and self.finding.nucleus_channel is None:
            raise InputError("toward='nucleus' needs nuclei. Give nuclei= or nucleus_channel=.")
        if toward is not None and found.view.landmarks is None and not by_nucleus:
            settings = replace(
                settings, toward=found.names[channel_named(found.names, toward, "toward")]
            )
        return Mapper(
            settings, found.names, self.like.unit if self.like else found.view.frame.layout.unit
        )


def _with_template(
    mapper: Mapper, cells: list[Cutout], notes: list[Note], workers: Workers
) -> Steps[Mapper]:
    """The mapper with its automatic settings chosen. The `notes` are added to."""
    event, asked, unit = Progress("Making the template"), mapper.settings, unit_label(mapper.unit)
    # By what they are, so that neither their order nor their groups play a part.
    cells = sorted(cells, key=lambda cell: (cell.size, cell.mask.shape, cell.mask.tobytes()))
    sizes, ndim = np.array([cell.size for cell in cells]), cells[0].mask.ndim
    heavy = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
    median = float(np.median(sizes[sizes > _SLIVER**2 * heavy]))
    pixel = cells[0].grid.pixel_size
    automatic: dict[str, Any] = {
        "smallest": float(f"{_SLIVER * median:.3g}"),
        "band": float(
            f"{max(equal_radius(median, ndim) / 10, 2.005 * pixel.min(), 1.005 * pixel.max()):.3g}"
        ),
    }
    settings = replace(asked, **{k: v for k, v in automatic.items() if getattr(asked, k) == "auto"})
    cells = [cell for cell in cells if cell.size >= float(settings.smallest)]
    if not cells:
        raise InputError(
            f"No cell reaches smallest={settings.smallest:g}. The largest has {sizes[-1]:.3g}."
        )
    cells = cells[:: -(-len(cells) // _SURVEYED_CELLS)]
    if settings.align == "auto" and settings.toward is None:
        align, reason = yield from workers.run(partial(choose_alignment, cells), event)
        settings = replace(settings, align=align)
        notes.append(
            Note(
                f"The cells were {'not ' * (align == 'center')}turned, as {reason} (align='auto')."
            )
        )
    reference = None
    if settings.align == "rigid":
        reference = yield from workers.run(partial(fitted_reference, cells), event)
    mapper = replace(mapper, settings=settings, reference=reference)
    angles = yield from workers.map(mapper.angle, cells, event)
    pointed = [
        (cell, angle) for cell, angle in zip(cells, angles, strict=True) if angle is not None
    ]
    if not pointed:
        raise InputError(f"{settings.toward!r} points nowhere in any cell. Choose another toward=.")
    yield from warm_up(workers)
    used, turns = zip(*pointed, strict=True)
    template = yield from make_template(
        used, turns, mapper.unit, settings.resolution, settings.seed, workers
    )
    spacing = " × ".join(dict.fromkeys(f"{size:.3g}" for size in template.grid.pixel_size))
    notes.append(Note(f"The template is of {len(used)} cells, on pixels of {spacing} {unit}."))
    notes.append(
        Note(
            f"Cells count from {settings.smallest:g} {unit}{'²³'[ndim - 2]}. Rim and ring are "
            f"{settings.band:g} {unit} wide."
        )
    )
    return replace(mapper, template=template)


def _take_inputs(options: dict[str, Any], name: str, stand_in: str) -> Any:
    """An option's value if it is files or layers, and no channel. `stand_in` is left for it."""
    value = options.get(name)
    is_word = isinstance(value, str) and value.isidentifier()  # Even if a folder has its name.
    if value is None or is_word or is_channel(value):
        return None
    options[name] = stand_in
    return value


def _as_before(asked: AtlasSettings, like: Any) -> AtlasSettings:
    """What is left automatic is taken from the earlier atlas, so that the two can be compared."""
    if not isinstance(like, Atlas):
        raise InputError(f"like= takes an atlas, not a {type(like).__name__}.")
    for name in changed_options(asked).keys() & {"resolution", "seed", "align"}:
        if getattr(asked, name) != getattr(like.settings, name):
            raise unused(asked, name, "a new template, but like= gives one")
    if (asked.toward is not None) and like.settings.toward is None:
        raise unused(asked, "toward", "a template that was made with it")
    taken = [
        k for k in ("align", "smallest", "band", "toward") if getattr(asked, k) in ("auto", None)
    ]
    return replace(asked, **{name: getattr(like.settings, name) for name in taken})


def _heavy_losses(kept: Sequence[str | None], skipped: Sequence[Skipped]) -> tuple[Note, ...]:
    """A rule that takes most of a group makes the rest untypical of it."""
    lost = Counter(
        one.group for one in skipped if one.reason not in (_EMPTY, "left out on request")
    )
    return tuple(
        warning(
            f"Most cells{f' of {group!r}' * bool(group)} were left out: {count}, against "
            f"{kept.count(group)} kept. See left_out."
        )
        for group, count in lost.items()
        if count > kept.count(group)
    )


def _check_some(cells: Sequence[Any], skipped: Sequence[Skipped]) -> None:
    if not cells:
        why = " ".join(skip_notes(skipped, ()))
        raise InputError(
            f"No cell is left for the atlas. {why} Check the stains, or that each cell's label "
            "covers its nucleus. whole_objects=False keeps cells that the border cuts."
        )
