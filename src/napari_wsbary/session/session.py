"""The session: the table of inputs, the options and the results."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from psygnal import Signal

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.study import (
    TRACES,
    Answer,
    FoundBy,
    Goal,
    Numbering,
    Options,
    Study,
    StudyResult,
    Style,
)
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId, key_of
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import take_options
from napari_wsbary.dataset.layers import Layer
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.present.results.study import palette_of
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.session import finding, jobs, labels, results, stains, ticks, timing
from napari_wsbary.session.contact_sheet import ContactSheet
from napari_wsbary.session.jobs import Job
from napari_wsbary.session.settings import (
    MOVIE_SETTINGS,
    Purpose,
    Section,
    ShowSettings,
    settings_for,
)
from napari_wsbary.session.study_file import StudyFile
from napari_wsbary.session.table import InputTable


class Session:
    """All that a study is. Widgets show it and call its methods, and hold nothing themselves."""

    options_changed = Signal()
    """A setting or a stain of the next run is another."""
    answers_changed = Signal()
    results_changed = Signal()
    """There are other results, another is the current one, or it has other findings."""
    figure_changed = Signal()
    """The figure has another subject, width, panels, names or colours."""
    retimed = Signal(StudyResult, list)
    """Its atlas has another stimulus or interval, and so it has lost the findings of this list."""
    opened = Signal()
    noted = Signal(Note)
    """Something was decided that the user must hear of."""

    def __init__(self) -> None:
        self.table = InputTable()
        self.sheet = ContactSheet(self.table)
        self.options = Options()
        self.results: list[StudyResult] = []
        self.current: StudyResult | None = None
        self.layers: Sequence[Layer] = ()
        """All that the viewer has."""
        self.file = StudyFile()
        self.revision = 0
        """It counts the changes that saving would keep."""
        self.saved_revision = 0
        self._jobs: dict[str, Job] = {}
        self._last_set_up: Purpose = "average"
        self.table.edited.connect(self._touch)

    # The inputs.

    def see_layers(self, layers: Sequence[Layer], selected: Sequence[Layer]) -> None:
        was_emptied = bool(self.layers) and not layers
        self.layers = list(layers)
        self.table.select(selected, layers)
        if was_emptied and not self.table.from_files:
            self._forget_the_images()

    def remove_files(self, pick: Pick) -> None:
        self.table.remove_files(pick)
        if not self.table.choices.files:
            self._forget_the_images()

    def tick_cell(self, cell: CellId, is_ticked: bool, found_by: FoundBy | None = None) -> None:
        """`found_by` is that of the result or the gallery in which the cell was seen."""
        table = self.table
        if cell.label is None:
            self._tick_field(cell, is_ticked)
        else:
            table.tick_cell(cell, None if is_ticked else found_by or self._labels_source(cell))

    def is_cell_ticked(self, cell: CellId, found_by: FoundBy | None = None) -> bool:
        """A tick under another numbering than `found_by` is that of another cell."""
        unticked = self.table.choices.unticked_cells
        if replace(cell, label=None) in unticked or not self.table.is_ticked(cell.field.key):
            return False
        return not self._is_unticked_as(cell, found_by)

    def tick_track(self, kept: StudyResult, cells: Sequence[CellId], is_ticked: bool) -> None:
        """The `cells` are those of a track of this result."""
        tickable = results.as_tickable(kept.result, cells)
        self.check_numbers(kept, tickable[0])
        if is_ticked:
            self.table.move_ticks(tickable, {})
        else:
            numbering = kept.found_by or self._labels_source(tickable[0])
            self.table.move_ticks((), dict.fromkeys(tickable, numbering))

    def is_track_ticked(self, kept: StudyResult, cells: Sequence[CellId]) -> bool:
        tickable = results.as_tickable(kept.result, cells)
        return any(self.is_cell_ticked(cell, kept.found_by) for cell in tickable)

    # The options.

    @property
    def traces_for(self) -> Purpose | None:
        """The run that would trace filaments. Of both, the one that was last set up or run."""
        purposes: list[Purpose] = []
        if jobs.average_traces(self.table, self.options):
            purposes.append("average")
        if "filaments" in stains.chosen_stains(self.table, self.options):
            purposes.append("atlas")
        return self._last_set_up if len(purposes) > 1 else next(iter(purposes), None)

    @property
    def survey(self) -> FoundBy | None:
        """What a survey has made of the settings as they are now, on these fields."""
        table = self.table
        rows = table.ticked_rows
        if any(map(table.labels_status, rows)):
            question = finding.asked_of_a_search(table, self.options)
            return finding.earlier_answer(question, map(table.search_of, rows))
        of_atlases = [kept.found_by for kept in self.results_of(table.field_keys)]
        question = finding.asked_of_an_atlas(table, self.options)
        return finding.earlier_answer(question, [*finding.numberings_of_ticks(table), *of_atlases])

    def settings(self, section: Section) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return dict(getattr(self.options, section))

    def set_settings(self, section: Section, values: Mapping[str, Any]) -> None:
        """Every setting that `values` does not name returns to its default."""
        changed = {}
        for name, setting in settings_for(section).items():
            value = values.get(name, setting.default)
            if value != setting.default:
                changed[name] = tuple(value) if isinstance(value, list) else value
        before = self.settings(section)
        setattr(self.options, section, changed)
        if section == "atlas" and timing.differ(before, changed):
            self._retime()
        self._options_edited()

    def set_setting(self, section: Section, name: str, value: object) -> None:
        if name == "mode":
            self._last_set_up = "average"
        self.set_settings(section, self.settings(section) | {name: value})

    def follow_cells(self, way: str | None, tracks_layer: str | None = None) -> None:
        """In one of the ways that ``track=`` names, or along the Tracks layer with this key."""
        self.options.tracks_layer = tracks_layer
        self.set_setting("atlas", "track", way)

    def choose_stain(self, option: str, channel: str | tuple[str, ...] | None) -> None:
        if option == "filaments":
            self._last_set_up = "atlas"
        if channel is None or channel == ():
            self.options.stains.pop(option, None)
        else:
            self.options.stains[option] = channel
        self._options_edited()

    def name_channels(self, names: Sequence[str]) -> None:
        self.options.channel_names[stains.stain_names(self.table)] = tuple(names)
        self._options_edited()

    def open_question(self, question: str) -> None:
        self.options.question = question
        self.answers_changed.emit()

    def answer(self, question: str, choice: str, answer: Answer | None) -> None:
        """None returns to the usual answer."""
        if answer is None:
            self.options.answers.pop((question, choice), None)
        else:
            self.options.answers[question, choice] = answer
        self.answers_changed.emit()

    # Runs.

    def job(self, goal: Goal) -> Job:
        """What to run for a goal, on the inputs as they are now."""
        self.table.look_again()
        self.table.refuse_doubtful_channels()
        job = self._atlas_job() if goal == "atlas" else self._average_job(goal == "shape")
        basis = results.basis_of(self.table, self.options, of_an_atlas=goal == "atlas")
        return replace(job, goal=goal, basis=basis)

    def job_of(self, kept: StudyResult) -> Job | None:
        """The job that made a result, unless that came from a file or from the console."""
        return self._jobs.get(kept.id)

    # The results.

    def add(
        self, kept: StudyResult, job: Job | None = None, replacing: StudyResult | None = None
    ) -> None:
        """Make it the current result. It inherits the figure of an earlier one of its fields."""
        earlier = next(self.results_of(results.field_keys_of(kept.result)), None)
        if job is not None and earlier is not None:
            kept.group_styles = dict(earlier.group_styles)
            if type(earlier.result) is type(kept.result):
                kept.panels = dict(earlier.panels)
        if replacing in self.results:
            self._drop(replacing)
        kept.title = self._unique_title(kept.title or "result")
        self.results.append(kept)
        if job is not None:
            self._jobs[kept.id] = job if kept.found_by is None else job.finding_as(kept.found_by)
            self._retire(job.idle_ticks)
            self.options.goal = job.goal
            self._last_set_up = "atlas" if job.goal == "atlas" else "average"
            self._lead_to_the_traces(kept.result)
        self._touch()
        self.choose(kept)
        if job is not None:
            self._retime()  # The user may have marked the stimulus during the run.

    def remove(self, gone: Collection[StudyResult]) -> None:
        for kept in gone:
            self._drop(kept)
        if self.current not in self.results:
            self.current = self.results[-1] if self.results else None
        if not self.results:  # What comes next should not be saved over the study.
            self.file.path = None
        self.results_changed.emit()

    def choose(self, kept: StudyResult) -> None:
        self.current = kept
        self.results_changed.emit()

    def add_finding(self, kept: StudyResult, question: str, finding: Result) -> None:
        kept.findings[question] = finding
        self.options.figure_of = question
        self._touch()
        self.results_changed.emit()

    def results_of(self, keys: set[str]) -> Iterator[StudyResult]:
        """The results of these fields, or of more or fewer. The likeliest comes first."""
        for kept in [self.current, *reversed(self.results)]:
            if kept is not None:
                its_keys = results.field_keys_of(kept.result)
                if its_keys and (its_keys <= keys or keys <= its_keys):
                    yield kept

    def is_stale(self, kept: StudyResult) -> bool:
        """Whether a run would no longer give this result."""
        population, unticked = results.population_of(kept.result), self.table.choices.unticked_cells
        if unticked and population:
            cells = unticked.keys() & results.tickable_cells(population.infos)
            if any(self._is_unticked_as(cell, kept.found_by) for cell in cells):
                return True
            if any(replace(info.cell, label=None) in unticked for info in population.infos):
                return True
        if kept.basis is None:
            return False
        now = results.basis_of(self.table, self.options, isinstance(kept.result, Atlas))
        if kept.basis.fields.keys().isdisjoint(now.fields):
            return False  # The table has gone on to the next experiment.
        is_ticked_again = any(cell not in unticked for cell in kept.left_out.values())
        return is_ticked_again or results.has_changed(kept.basis, now)

    def check_numbers(self, kept: StudyResult, cell: CellId) -> None:
        """Refuse a cell of a result if its number has since gone to another."""
        if kept.found_by is not None and kept.found_by.is_another_releases:
            raise InputError(
                "Another release found the cells of this result, and they now get other numbers. "
                "Run it again first."
            )
        if kept.basis is None or kept.found_by is not None or cell.label is None:
            return
        if results.has_new_numbers(kept.basis, self.table, cell):
            raise InputError(
                f"The cells of {cell.field.name!r} have new numbers since this result was made. "
                "Run it again first."
            )

    # The figure.

    @property
    def palette(self) -> Palette:
        return Palette() if self.current is None else palette_of(self.current)

    def figure_study(self) -> Study:
        """Just what the figure needs, as it stands now."""
        current = None if self.current is None else self.current.copy()
        return Study(() if current is None else (current,), current, self.options.copy())

    def show_in_figure(self, part: str) -> None:
        self.options.figure_of = part
        self.figure_changed.emit()

    def set_figure_width(self, millimetres: int | None) -> None:
        self.options.figure_width = millimetres
        self._figure_edited()

    def tick_panel(self, name: str, is_ticked: bool) -> None:
        assert self.current is not None
        self.current.panels[self.figure_study().shown_part, name] = is_ticked
        self._figure_edited()

    def show_usual_panels(self) -> None:
        assert self.current is not None
        shown_part = self.figure_study().shown_part
        panels = self.current.panels
        others = {(part, name): tick for (part, name), tick in panels.items() if part != shown_part}
        if others != panels:
            self.current.panels = others
            self._figure_edited()

    def style_channel(self, kept: StudyResult, channel: str, style: Style) -> None:
        kept.panels |= results.panels_after_renaming(kept, channel, style[0] or channel)
        kept.channel_styles[channel] = style
        self._figure_edited()

    def style_group(self, kept: StudyResult, group: str, style: Style) -> None:
        kept.group_styles[group] = style
        self._figure_edited()

    # The study.

    @property
    def has_unsaved_work(self) -> bool:
        """Settings alone are quickly made again, and do not count."""
        has_found_layers = any(map(labels.image_key_of, self.layers))
        has_work = bool(self.results or self.table.choices.labels) or has_found_layers
        return has_work and self.revision != self.saved_revision

    def note_layer_edit(self, layer: Layer) -> None:
        """The user has painted or drawn in a layer that the study would keep."""
        self._touch()
        for kept in self.results:
            if kept.basis is not None:
                kept.basis = results.after_painting(kept.basis, key_of(layer))
        self.sheet.note_painting(key_of(layer), labels.image_key_of(layer))

    def study(self) -> Study:
        """The session as it stands, in a copy that later changes leave alone."""
        copies = {kept: kept.copy() for kept in self.results}
        choices = self.table.choices.copy()
        for pick in self.table.picks:
            if pick.items and not self.table.is_in_question(pick):
                # A later release may guess otherwise.
                choices.roles[pick.key], choices.axes[pick.key] = pick.role, pick.axes
        current = None if self.current is None else copies[self.current]
        return Study(tuple(copies.values()), current, self.options.copy(), choices)

    def would_lose_work(self, study: Study) -> bool:
        """Whether opening a study would overwrite anything that is not saved."""
        ids = {kept.id for kept in study.kept}
        replaces_results = any(kept.id in ids for kept in self.results)
        choices = self.table.choices
        has_corrections = any(made.is_corrected for made in choices.labels.values())
        has_typed_tags = any(any(tags.values()) for tags in choices.typed_tags.values())
        has_handiwork = has_corrections or has_typed_tags or bool(choices.unticked_cells)
        return self.revision != self.saved_revision and (replaces_results or has_handiwork)

    def open(self, study: Study, file: StudyFile) -> None:
        """Take its inputs and options. Other results stay, and its own replace their doubles."""
        ids = {kept.id for kept in study.kept}
        for double in [kept for kept in self.results if kept.id in ids]:
            self._drop(double)
        has_other_results = bool(self.results)
        for kept in study.kept:
            kept.title = self._unique_title(kept.title)
            self.results.append(kept)
        self.current = study.current or (self.results[-1] if self.results else None)
        self.file, self.options = file, study.options.copy()
        self.opened.emit()
        self.sheet.clear()
        self.table.take_choices(study.table_choices.copy(), self.layers)
        self._touch()
        if not has_other_results:
            self.saved_revision = self.revision
        for signal in self.options_changed, self.answers_changed, self.results_changed:
            signal.emit()

    def _atlas_job(self) -> Job:
        job = jobs.atlas_job(self.table, self.options)
        if self.table.has_movie and self.options.tracks_layer is not None:
            tracks = timing.tracks_layer(self.layers, self.options.tracks_layer)
            job = replace(job, arguments=job.arguments | {"track": tracks})
        if not job.has_labels:
            question = finding.asked_of_an_atlas(self.table, self.options)
            job = job.finding_as(finding.as_for_the_ticks(question, self.table))
        return self._with_idle_ticks_apart(job)

    def _retime(self) -> None:
        """Give the atlases of these movies the stimulus and the interval, with no new run."""
        settings = stains.atlas_settings(self.table, self.options)
        if not self.table.has_movie or timing.mistake_in(self.table, settings):
            return
        for kept in dict.fromkeys(self.results_of(self.table.field_keys)):
            if not timing.needs_retiming(kept, settings):
                continue
            try:
                dropped = timing.retime(kept, settings)
            except InputError as error:
                self.noted.emit(warning(str(error)))
                continue
            if kept.id in self._jobs:
                job = self._jobs[kept.id]
                arguments = timing.with_timing(job.arguments, settings)
                self._jobs[kept.id] = replace(job, arguments=arguments)
            self.retimed.emit(kept, dropped)
            self.results_changed.emit()
            self.noted.emit(timing.about_retiming(dropped))

    def _lead_to_the_traces(self, result: Result) -> None:
        """They are what a movie is first asked, unless the user has opened another question."""
        is_tracked = isinstance(result, Atlas) and result.tracks is not None
        if is_tracked and self.options.question == Options().question:
            self.options.question = TRACES
        elif not is_tracked and self.options.question == TRACES:
            self.options.question = Options().question

    def _is_unticked_as(self, cell: CellId, found_by: FoundBy | None) -> bool:
        numbering = self.table.choices.unticked_cells.get(cell)
        if numbering is None or cell.label is None:
            return numbering is not None
        if found_by is not None or isinstance(numbering, FoundBy):
            return numbering == found_by
        # If the table has gone on to other files, nothing says that the labels have changed.
        row = self.table.row_of(cell.field) if self.table.from_files else None
        return row is None or numbering == self.table.labels_source(row)

    def _tick_field(self, field: CellId, is_ticked: bool) -> None:
        """A field that is all of its row has the row's tick."""
        table = self.table
        row = table.row_of(field.field)
        key = field.field.key if row is None else table.key_of(row)
        scene_of_the_row = None if row is None else row.settings.scene
        is_one_of_its_scenes = field.field.scene not in (None, scene_of_the_row)
        if field.frame is None and field.field.position is None and not is_one_of_its_scenes:
            table.tick(key, is_ticked)
            return
        table.tick_cell(field, None if is_ticked else "")
        if is_ticked and not table.is_ticked(key):
            table.tick(key, True)

    def _average_job(self, of_shapes: bool) -> Job:
        averaging = jobs.average_settings(self.table, self.options)
        showing = take_options(ShowSettings, averaging)
        job = replace(jobs.average_job(self.table, averaging, of_shapes), showing=showing)
        if job.has_labels or "each" in job.arguments:
            return self._with_idle_ticks_apart(job)
        # Whole images are averaged, of which the cells that an atlas has found are no inputs.
        numberings = self.table.choices.unticked_cells
        left_out = {
            name: cell
            for name, cell in job.left_out.items()
            if cell.label is None or not isinstance(numberings[cell], FoundBy)
        }
        return replace(job, left_out=left_out)

    def _with_idle_ticks_apart(self, job: Job) -> Job:
        """They are not forgotten yet, as the user may only be trying another setting."""
        numberings = self.table.choices.unticked_cells
        idle = {
            cell: numberings[cell]
            for cell in job.left_out.values()
            if cell.label is not None
            and numberings[cell] != (job.found_by or self._labels_source(cell))
        }
        left_out = {name: cell for name, cell in job.left_out.items() if cell not in idle}
        return replace(job, left_out=left_out, idle_ticks=idle)

    def _retire(self, idle: Mapping[CellId, Numbering]) -> None:
        """Tell of the ticks that a run could not use. Those of a saved atlas stay while it does."""
        unticked = self.table.choices.unticked_cells
        searches = [kept.found_by for kept in self.results if kept.found_by is not None]
        of_other_releases = [search for search in searches if search.is_another_releases]
        cells = [cell for cell, numbering in idle.items() if unticked.get(cell) == numbering]
        staying = [cell for cell in cells if idle[cell] in of_other_releases]
        gone = [cell for cell in cells if idle[cell] not in of_other_releases]
        for cell in gone:
            del unticked[cell]
        if gone:
            self.noted.emit(ticks.count_again(gone))
        if staying:
            self.noted.emit(ticks.count_again(staying, is_another_releases=True))

    def _labels_source(self, cell: CellId) -> Numbering:
        if not self.table.from_files:
            return labels.LAYER  # Such a cell has the key of its labels already.
        row = self.table.row_of(cell.field)
        return "" if row is None else self.table.labels_source(row)

    def _forget_the_images(self) -> None:
        """Another experiment's channels may have the same numbers, and other stains."""
        self.options.stains, self.options.channel_names = {}, {}
        self.options.tracks_layer = None
        for name in "diameter", "outline", "stain_rule", "flat_field", *MOVIE_SETTINGS:
            self.options.atlas.pop(name, None)
        self.sheet.clear()
        self.table.forget_the_images()
        self._options_edited()

    def _drop(self, kept: StudyResult) -> None:
        self.results.remove(kept)
        self._jobs.pop(kept.id, None)

    def _unique_title(self, title: str) -> str:
        taken = {kept.title for kept in self.results}
        if title not in taken:
            return title
        numbered = (f"{title} {number}" for number in count(2))
        return next(candidate for candidate in numbered if candidate not in taken)

    def _options_edited(self) -> None:
        self._touch()
        self.options_changed.emit()

    def _figure_edited(self) -> None:
        self._touch()
        self.figure_changed.emit()

    def _touch(self) -> None:
        self.revision += 1
