"""From a dot, a row or a small picture to the cell in its field."""

from functools import partial

from napari.components import ViewerModel
from qtpy.QtWidgets import QWidget

from napari_wsbary.analyses.atlas.browsing import field_around
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.study import StudyResult
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.steps import Steps, Workers, in_a_step, in_background
from napari_wsbary.plugin.field_view import Correct, FieldLayers, FieldView, field_layers
from napari_wsbary.plugin.layer_data import image_layer
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.runner import Runner
from napari_wsbary.present.results.averages import describe_population
from napari_wsbary.session.runs import browsing_recipe
from napari_wsbary.session.session import Session
from napari_wsbary.session.table import is_own_labels


class Browser(QWidget):
    """The line that says which field is open, with the button that closes it."""

    def __init__(self, viewer: ViewerModel, session: Session, runner: Runner) -> None:
        super().__init__()
        self._session, self._runner, self._view = session, runner, FieldView(viewer)
        self.about = controls.Message()
        back = controls.button(
            "Back", "Close this field, and show the layers as they were.", self.back
        )
        controls.row(self.about, back, into=self).layout().setStretch(0, 1)
        self.hide()

    def back(self) -> None:
        self._view.close()
        self.hide()

    def show_among_inputs(self, cell: CellId) -> None:
        self._runner.begin(None, partial(self._start, cell, None))

    def show_of_result(self, info: Info) -> None:
        self._runner.begin(None, partial(self._start, info.cell, self._session.current))

    def _start(self, cell: CellId, kept: StudyResult | None) -> Run:
        """A result knows its cells even when their images are gone."""
        present, palette = partial(self._present, cell), self._session.palette
        try:
            if kept is not None:
                self._session.check_numbers(kept, cell)
            recipe = browsing_recipe(self._session, kept)
        except InputError:
            if kept is None:
                raise
            remembering = in_a_step(lambda: (_as_remembered(kept, cell), False), "Drawing")
            return self._runner.run_steps(remembering, present)

        def steps(workers: Workers) -> Steps[tuple[FieldLayers, bool]]:
            try:
                field = yield from field_around(recipe, cell, palette, workers)
            except InputError:
                if kept is None:
                    raise
                return _as_remembered(kept, cell), False
            are_the_tables = kept is None or kept.found_by is None
            return field_layers(field), are_the_tables and field.is_whole and bool(field.cells)

        return self._runner.run_steps(in_background(steps), present)

    def _present(self, cell: CellId, opened: tuple[FieldLayers, bool]) -> None:
        """Labels can be corrected if they are all those of a file in the table."""
        layers, has_the_labels_of_a_row = opened
        table = self._session.table
        row = table.row_of(cell.field) if table.from_files and has_the_labels_of_a_row else None
        correct: Correct | None = None
        about = f"This is {cell.name!r}."
        if row is not None and table.labels_status(row) and not is_own_labels(row):
            correct = partial(table.correct_labels, row)
            about += " You can correct its labels."
        self._view.open(layers, correct)
        self.about.say(about)
        self.show()


def _as_remembered(kept: StudyResult, cell: CellId) -> FieldLayers:
    population = kept.result.population
    assert isinstance(population, Atlas | Barycenter)
    index = [info.cell for info in population.infos].index(cell)
    image = describe_population(population).real_cell(index).image
    return FieldLayers([image_layer(image, cell.name, "cell")], image.grid.corners)
