"""From a dot, a row or a small picture to the cell in its field."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtWidgets import QWidget

from napari_wsbary.analyses.atlas.browsing import field_around
from napari_wsbary.analyses.atlas.building import AtlasRecipe
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.steps import Steps, Workers, in_background
from napari_wsbary.plugin.entries import Entry
from napari_wsbary.plugin.field_view import Correct, FieldView, field_layers
from napari_wsbary.plugin.layer_data import LayerData, image_layer
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.present.results.averages import describe_population

if TYPE_CHECKING:
    from napari_wsbary.plugin.widgets.panel import AveragePanel


class Browser(QWidget):
    def __init__(self, panel: "AveragePanel") -> None:
        super().__init__()
        self._panel, self.view = panel, FieldView(panel.viewer)
        self.about = controls.Message()
        back = controls.button(
            "Back", "Close this field, and show the layers as they were.", self.back
        )
        controls.row(self.about, back, into=self).layout().setStretch(0, 1)
        self.hide()

    def back(self) -> None:
        self.view.close()
        self.hide()

    def show_among_inputs(self, cell: CellId) -> None:
        self._panel.begin(lambda: self._start(cell, None))

    def show_of_result(self, info: Info) -> None:
        self._panel.begin(lambda: self._start(info.cell, self._panel.shelf.current))

    def _start(self, cell: CellId, entry: Entry | None) -> Run:
        """A result knows its cells even when their images are gone."""
        recipe: AtlasRecipe | InputError
        try:
            recipe = self._recipe(entry)
        except InputError as error:
            recipe = error
        palette = self._panel.figure.chosen_palette()

        def steps(workers: Workers) -> Steps[tuple[list[LayerData], np.ndarray, bool]]:
            try:
                if isinstance(recipe, InputError):
                    raise recipe
                field = yield from field_around(recipe, cell, palette, workers)
            except InputError:
                if entry is None:
                    raise
                cells = entry.result.population
                image = describe_population(cells).real_cell(cells.cell_ids.index(cell)).image
                return [image_layer(image, cell.name, "cell")], image.grid.corners, False
            are_the_inputs = not (entry and entry.found_by)
            return *field_layers(
                field
            ), are_the_inputs and field.is_whole and field.cells is not None

        return self._panel.run_steps(in_background(steps), partial(self._present, cell))

    def _recipe(self, entry: Entry | None) -> AtlasRecipe:
        """Cells that the atlas found by itself are found as they were then."""
        if not (entry and entry.found_by):
            return self._panel.cells.recipe()
        if entry.call:
            return AtlasRecipe.of(*entry.call)
        cells, (diameter, *others) = self._panel.cells, entry.found_by
        recipe = cells.recipe()
        if "cells" in recipe.dataset.rows[0].partners or list(cells.found_by()[1:]) != others:
            raise InputError("The cells are now found in another way.")
        return replace(recipe, finding=replace(recipe.finding, diameter=diameter))

    def _present(self, cell: CellId, shown: tuple[list[LayerData], np.ndarray, bool]) -> None:
        (layers, around, has_labels), files = shown, self._panel.cells.files
        field = files.inputs.field_of(cell.field)
        correct: Correct | None = None
        if (
            has_labels
            and field
            and files.inputs.status(field)
            and not files.inputs.listing.are_labels
        ):
            correct = partial(files.correct, field)

        self.view.open(layers, around, correct)
        self.about.say(f"This is {cell.name!r}." + " You can correct its labels." * bool(correct))
        self.show()
