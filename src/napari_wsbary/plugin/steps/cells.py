"""The first step: which cells, in which images."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QRadioButton

from napari_wsbary.analyses.atlas.browsing import GalleryPage, gallery
from napari_wsbary.analyses.atlas.building import AtlasRecipe
from napari_wsbary.analyses.find_cells import FoundCells, finding_cells, summary_of
from napari_wsbary.core.design import TAGS
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import warnings_in
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import in_background
from napari_wsbary.dataset.selection_calls import tickable_cells
from napari_wsbary.dataset.selection_fields import Stains
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.plugin.requests import Request
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.steps.step import Step
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.atlas_view import AtlasChoices
from napari_wsbary.plugin.widgets.files_view import FilesView
from napari_wsbary.plugin.widgets.gallery import Gallery
from napari_wsbary.plugin.widgets.inputs_view import InputsView

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel


class CellsStep(Step):
    title = "Cells"
    changed = Signal()

    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__(panel)
        self.unticked: dict[CellId, tuple[Any, ...]] = {}
        """With what gave each its number. Under other labels, that number is another cell's."""
        self._gallery_found_by: tuple[Any, ...] = ()
        self._in_gallery: Any = None
        self._next_field, self._has_layers = 0, False
        self.layers = InputsView(
            self.viewer, lambda: take_options(ReadSettings, panel.average.settings())
        )
        self.files, self.choices, self.gallery = FilesView(), AtlasChoices(self), Gallery()
        self.use_layers, self.use_files = (
            QRadioButton("Selected layers"),
            QRadioButton("Files and folders"),
        )
        self.use_layers.setToolTip("Take the cells from the layers that are selected.")
        self.use_files.setToolTip("Take the cells from files, which need not be opened.")
        self.about_gallery = controls.Message()
        self.show_button = controls.button(
            "Show the cells",
            "Small pictures of the cells, to tick and untick.",
            partial(panel.begin, self.show_cells),
        )
        find = controls.button(
            "Find cells",
            "Make labels of the cells and nuclei, to check and correct.",
            partial(panel.begin, self.find_cells),
        )
        self.arrange(
            controls.row(self.use_layers, self.use_files),
            self.layers,
            self.files,
            self.choices.stains_part,
            controls.row(find, self.show_button),
            self.about_gallery,
            self.gallery,
        )
        self.use_layers.setChecked(True)
        for signal in (
            self.use_files.toggled,
            self.layers.changed,
            self.files.changed,
            self.choices.changed,
        ):
            signal.connect(self._on_change)
        self.files.emptied.connect(self.choices.forget_the_images)
        self.gallery.ticked.connect(self._on_gallery_tick)
        for view in self.files, self.gallery:
            view.asked.connect(panel.browser.show_among_inputs)
        self._on_change()

    @property
    def source(self) -> InputsView | FilesView:
        return self.files if self.use_files.isChecked() else self.layers

    def add_files(self, paths: Sequence[str | Path]) -> None:
        self.use_files.setChecked(True)
        self.files.add(paths)

    def average_request(self, of_shapes: bool = False) -> Request:
        request = self.source.average_call(of_shapes, list(self.unticked))
        if request.options.keys() & {"labels", "each"}:
            return self._without_stale_ticks(request, ())
        return request._replace(
            left_out={
                k: cell
                for k, cell in request.left_out.items()
                if not self._was_found_by_an_atlas(cell)
            }
        )

    def atlas_request(self) -> Request:
        request = self.source.atlas_call(self.choices.stains(), list(self.unticked))
        return self._without_stale_ticks(
            request, () if "cells" in request.options else self.found_by()
        )

    def found_by(self, diameter: float | str | None = None) -> tuple[Any, ...]:
        """What decides the numbers of cells that an atlas finds by itself."""
        values = self.choices.values()
        return diameter or values.get("diameter"), *self.choices.stains()[:2], values.get("project")

    def recipe(self) -> AtlasRecipe:
        """For looking at all cells, ticked or not."""
        images, options = self.choices.call(self.atlas_request()._replace(left_out={}))
        recipe = AtlasRecipe.of(images, {k: v for k, v in options.items() if k not in TAGS})
        # It is drawn in blue even where labels have made it needless.
        stain = self.choices.stains().nucleus_channel
        return replace(recipe, finding=replace(recipe.finding, nucleus_channel=stain))

    def tick(self, cell: CellId, used: bool, found_by: tuple[Any, ...] = ()) -> None:
        """`found_by` is that of the result or the gallery in which the cell was seen."""
        if (cell.label, cell.frame, cell.field.position, cell.field.scene) == (None,) * 4:
            self.source.tick(cell.field.key, used)
            return
        if used:
            self.unticked.pop(cell, None)
        else:
            self.unticked[cell] = found_by or (self.source.labels_of(cell.field),)
        if found_by and not self.choices.finding.values():
            # Another field would change the automatic diameter, and with it the cells' numbers.
            self._in_gallery = None
            self.choices.finding.set_values({"diameter": found_by[0]})
            self._in_gallery = self._cells_shown()
        self.gallery.show_ticks(self.unticked)
        self.changed.emit()

    def has_unticked(self, result: Any) -> bool:
        cells = result.population if self.unticked else None
        return bool(cells and self.unticked.keys() & set(tickable_cells(cells.infos)))

    def find_cells(self) -> Run:
        search = self.source.search(Stains(*self.choices.stains()[:2]))
        diameter = {"diameter": search.diameter} if search.diameter else {}
        options = search.options | diameter | self.choices.finding.values()

        def deliver(found: list[FoundCells]) -> list[FoundCells]:
            search.take(found)
            self.source.sync()
            self._clear_gallery()
            doubts = warnings_in(tuple(note for one in found for note in one.notes))
            hint = ["Double-click a field's name to see them."] * (self.source is self.files)
            self.panel.message.say(
                " ".join([summary_of(found), *hint, *dict.fromkeys(doubts)]), bool(doubts)
            )
            self._forget_ticks([cell for cell in self.unticked if cell.field.key in search.keys])
            return found

        return self.panel.run_steps(
            finding_cells(
                search.images,
                options,
                keep=search.keep,
                names=self.choices.values().get("channel_names"),
            ),
            deliver,
        )

    def show_cells(self) -> Run:
        recipe, found_by = self.recipe(), self.found_by()
        first = self._next_field % len(recipe.dataset.rows)

        def deliver(page: GalleryPage) -> None:
            self._next_field = page.end
            self._gallery_found_by = (
                () if "cells" in recipe.dataset.rows[0].partners else (page.diameter, *found_by[1:])
            )
            self._in_gallery = self._cells_shown()
            self.gallery.present(page.portraits, self.unticked)
            are_all = (first, page.end) == (0, len(recipe.dataset.rows))
            which = "" if are_all else f" of fields {first + 1} to {page.end}"
            skipped = f" {page.skipped:,} more are cut by the border, or too small." * bool(
                page.skipped
            )
            self.about_gallery.say(
                f"{len(page.portraits):,} cells{which}. Untick any to leave it out.{skipped}"
            )
            self.show_button.setText("Show the cells" if are_all else "Show the next cells")
            QTimer.singleShot(0, partial(self.ensureWidgetVisible, self.gallery))

        return self.panel.run_steps(in_background(partial(gallery, recipe, first)), deliver)

    def state(self) -> dict[str, Any]:
        return {
            "from_files": self.use_files.isChecked(),
            "layers": self.layers.state(),
            "files": self.files.state(),
            "atlas": self.choices.state(),
            "unticked": list(self.unticked.items()),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        (self.use_files if state["from_files"] else self.use_layers).setChecked(True)
        self.layers.restore(state["layers"])
        self.files.restore(state["files"])
        self.choices.restore(state["atlas"])
        self.unticked = dict(state["unticked"])

    def _without_stale_ticks(self, request: Request, found_by: tuple[Any, ...]) -> Request:
        stale = [
            cell
            for cell in request.left_out.values()
            if cell.label is not None
            and self.unticked[cell] != (found_by or (self.source.labels_of(cell.field),))
        ]
        self._forget_ticks(stale)
        return request._replace(
            left_out={k: c for k, c in request.left_out.items() if c not in stale}
        )

    def _was_found_by_an_atlas(self, cell: CellId) -> bool:
        return cell.label is not None and len(self.unticked[cell]) > 1

    def _on_gallery_tick(self, cell: CellId, used: bool) -> None:
        self.tick(cell, used, self._gallery_found_by)

    def _cells_shown(self) -> tuple[Any, ...]:
        with suppress(InputError):
            return self.source.keys(), self.found_by()
        return ()

    def _forget_ticks(self, cells: Collection[CellId]) -> None:
        if cells:
            said = "The cells have new numbers, so those that you had unticked count again."
            self.panel.message.say(f"{self.panel.message.text()} {said}".strip(), warning=True)
        self.unticked = {cell: own for cell, own in self.unticked.items() if cell not in cells}

    def _clear_gallery(self) -> None:
        self._in_gallery, self._next_field = None, 0
        self.gallery.present([], [])
        self.about_gallery.say("")
        self.show_button.setText("Show the cells")

    def _on_change(self, *_: Any) -> None:
        had_layers, self._has_layers = self._has_layers, bool(self.viewer.layers)
        if had_layers and not self._has_layers and self.source is self.layers:
            self.choices.forget_the_images()
        for view in self.layers, self.files:
            view.setVisible(view is self.source)
        self.choices.follow(self.source.stain_names())
        if self._in_gallery not in (None, self._cells_shown()):
            self._clear_gallery()
        self.changed.emit()
