"""The controls that say how cells are found, and what the survey has made of them."""

from napari_wsbary.cells.finding.cellpose_model import cellpose_is_installed
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings import FINDING_SETTINGS, hidden_settings


class FindingForm(SettingsForm):
    """Only the controls that bear on the chosen segmenter and outline are shown."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "atlas", FINDING_SETTINGS)
        self._has_cellpose = cellpose_is_installed()
        session.options_changed.connect(self._choose_rows)
        self._choose_rows()

    def _choose_rows(self) -> None:
        settings = self._session.settings("atlas")
        hidden = hidden_settings(settings)
        # A study may ask for Cellpose where there is none, and the user must be able to undo that.
        if not self._has_cellpose and "segmenter" not in settings:
            hidden.add("segmenter")
        if settings.keys().isdisjoint({"outline", "stain_rule"}):
            hidden.add("stain_rule")  # It refines an outline that the user has chosen.
        for name in self.controls:
            self.show_row(name, name not in hidden)


class SurveyNotes(controls.Message):
    """What was chosen for all fields, and why. It is empty once the settings are others."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        for signal in session.table.changed, session.options_changed, session.results_changed:
            signal.connect(self._refresh)

    def _refresh(self) -> None:
        survey = self._session.survey
        self.say("" if survey is None else " ".join(survey.notes))
