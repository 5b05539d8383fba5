"""The second step: the barycenter or the atlas, and their settings."""

from collections.abc import Generator
from functools import partial

from napari.layers import Layer
from qtpy.QtWidgets import QCheckBox

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.study import MAIN, NETWORK, Goal, StudyResult, Style
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.dataset.layers import is_layer
from napari_wsbary.plugin.averaging import start_average
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import LayerData, colour_of
from napari_wsbary.plugin.remembered import remember
from napari_wsbary.plugin.result_layers import result_layers
from napari_wsbary.plugin.running import Run
from napari_wsbary.plugin.widgets import controls
from napari_wsbary.plugin.widgets.bench import Bench
from napari_wsbary.plugin.widgets.exports import SettingsFiles
from napari_wsbary.plugin.widgets.forms import SettingsForm
from napari_wsbary.plugin.widgets.input_choices import SkippedChannels, StainBoxes
from napari_wsbary.plugin.widgets.mass_view import MassView
from napari_wsbary.plugin.widgets.result_view import ResultView
from napari_wsbary.plugin.widgets.steps.step import Step
from napari_wsbary.present.look import Look
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.session import runs, stains
from napari_wsbary.session.jobs import Job
from napari_wsbary.session.questions import NO_RESULT
from napari_wsbary.session.settings import (
    ADVANCED_SETTINGS,
    ATLAS_SETTINGS,
    MAIN_SETTINGS,
    label_of,
)

GOAL_NAMES: dict[Goal, str] = {
    "average": "Average",
    "shape": "Typical shape",
    "atlas": "Where is the signal?",
}
_ATLAS_STAINS = "toward", "filaments"
_FRAMES_POOLED = (
    "This average pools all frames, and does not use the stimulus. To follow the cells, press "
    "Where is the signal?"
)
_LINKING = ("track_distance",)


class AverageStep(Step):
    title = "Average"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        session = self.session
        self.result, self._needs = ResultView(bench), controls.Message(NO_RESULT)
        self.main = SettingsForm(session, "average", MAIN_SETTINGS)
        self.advanced = SettingsForm(session, "average", ADVANCED_SETTINGS)
        self.atlas = SettingsForm(session, "atlas", ATLAS_SETTINGS)
        self.linking = SettingsForm(session, "atlas", _LINKING)
        self.stains = StainBoxes(session, _ATLAS_STAINS)
        self.skipped = SkippedChannels(session)
        self.live = QCheckBox("Update automatically")
        self.live.setToolTip(
            controls.tooltip("Redraw the average in place whenever a tick or a setting changes.")
        )
        self.mass = MassView(bench, self.live)
        reset = controls.button(
            "Reset", "Return every setting but those of the atlas to its default.", self._reset
        )
        self._advanced_fold = controls.folded(
            "",
            "Settings that seldom need to be touched.",
            controls.column(self.advanced, controls.row(reset, SettingsFiles(bench, "average"))),
        )
        self._atlas_fold = controls.folded(
            "",
            "For Where is the signal?",
            controls.column(
                self.stains, self.skipped, self.atlas, self.linking, SettingsFiles(bench, "atlas")
            ),
        )
        self.arrange(
            self._needs,
            self.result,
            self.main,
            self.mass,
            self._advanced_fold,
            self._atlas_fold,
        )
        self._update_soon = controls.delayed(self, 250, self._follow_the_settings)
        self.live.toggled.connect(lambda _: self._on_change())
        session.table.changed.connect(self._on_change)
        session.options_changed.connect(self._on_change)
        session.results_changed.connect(self._on_results)
        session.opened.connect(self._on_opening)
        self._on_change()

    def run(self, goal: Goal, in_place: bool = False) -> None:
        """An average that is run `in_place` replaces the current one."""
        self.runner.begin(GOAL_NAMES[goal], partial(self.start, goal, in_place))

    def start(self, goal: Goal, in_place: bool = False) -> Run:
        job = self.session.job(goal)
        self.stop_updating()
        self.mass.remove_tracing()
        return self._start_atlas(job) if goal == "atlas" else self._start_average(job, in_place)

    def stop_updating(self) -> None:
        self._update_soon.stop()
        self.mass.stop_updating()

    def enter(self) -> None:
        if not self.mass.shows_tracing:
            self.bench.scene.expose(MAIN)

    def _start_average(self, job: Job, in_place: bool) -> Run:
        replaced = runs.repeatable_average(self.session) if in_place else None

        def on_shown(average: Barycenter, layers: list[Layer]) -> None:
            self._keep(runs.kept_average(job, average), layers, job, replaced)
            if self.session.table.has_movie and "stimulus" in self.session.settings("atlas"):
                self.runner.add_warning(_FRAMES_POOLED)

        def on_network(network: TypicalNetwork, layers: list[Layer]) -> None:
            for kept in self.session.results:
                if kept.result is network.average:
                    self.bench.scene.put(kept, NETWORK, layers)
                    self.session.add_finding(kept, NETWORK, network)

        viewer, runner, recipe = self.bench.viewer, self.runner, runs.average_recipe(job)
        display = Display(viewer, self.bench.scene.layers_of(replaced))
        report, warn = runner.report, runner.add_warning
        return start_average(
            viewer, recipe, job.showing, display, report, warn, on_shown, on_network
        )

    def _start_atlas(self, job: Job) -> Run:
        """It replaces an earlier atlas of the same fields, unless that cannot be made again."""
        making, earlier = runs.making_atlas(self.session, job), runs.earlier_atlas(self.session)
        replaced = earlier if earlier is not None and earlier.may_be_replaced else None
        styles = _colours_of_layers(job) | ({} if earlier is None else earlier.channel_styles)
        idle = ", ".join(str(label_of(name)) for name in self.session.settings("average"))

        def steps() -> Steps[tuple[StudyResult, list[LayerData]]]:
            kept = yield from making
            drawing = partial(result_layers, kept.result, Look(palette=Palette(styles)))
            return kept, (yield from in_a_step(drawing, "Drawing"))

        def deliver(drawn: tuple[StudyResult, list[LayerData]]) -> Generator[None, None, Result]:
            kept, layer_data = drawn
            layers: list[Layer] = []
            display = Display(self.bench.viewer, self.bench.scene.layers_of(replaced))
            yield from display.showing(layer_data, layers)
            kept.channel_styles = styles
            if replaced is not None:
                kept.title = replaced.title
            self._keep(kept, layers, job, replaced)
            if idle:
                self.runner.add_warning(f"The atlas has its own settings. It does not use: {idle}.")
            self.bench.scene.look_at_the_result()
            return kept.result

        return self.runner.run_steps(steps(), deliver)

    def _keep(
        self, kept: StudyResult, layers: list[Layer], job: Job, replaced: StudyResult | None
    ) -> None:
        self.bench.scene.put(kept, MAIN, layers)
        self.session.add(kept, job, replaced)
        remember(self.session.settings("average") | self.session.settings("tracing"))
        if not self.live.isChecked():
            self.bench.go_to(self.title)

    def _on_results(self) -> None:
        self._needs.setVisible(self.session.current is None)

    def _on_opening(self) -> None:
        """A study is shown as it was saved, and not run again."""
        self.live.setChecked(False)

    def _on_change(self) -> None:
        options = self.session.options
        chosen_stains = set(stains.chosen_stains(self.session.table, options))
        chosen_stains -= set(stains.FINDING_STAINS)
        for fold, title, changed in (
            (self._advanced_fold, "Advanced", options.average.keys() & ADVANCED_SETTINGS),
            (
                self._atlas_fold,
                "Atlas settings",
                options.atlas.keys() & {*ATLAS_SETTINGS, *_LINKING} | chosen_stains,
            ),
        ):
            fold.setText(f"{title} ({len(changed)} changed)" if changed else title)
        self.linking.setVisible(self.session.table.has_movie)
        if self.live.isChecked():
            self._update_soon.start()

    def _follow_the_settings(self) -> None:
        """It does not stop a run that the user is waiting for, but comes after it."""
        goal = self.session.options.goal
        if not self.live.isChecked():
            return
        if self.runner.would_interrupt(GOAL_NAMES[goal]):
            self._update_soon.start()
        else:
            self.run(goal, in_place=True)

    def _reset(self) -> None:
        self.session.set_settings("average", {})
        self.session.set_settings("tracing", {})
        remember({})


def _colours_of_layers(job: Job) -> dict[str, Style]:
    """The channels take the colours of their layers, if no two of those are alike."""
    images = job.dataset.rows[0].images
    colours = [colour_of(item.content) for item in images.values() if is_layer(item.content)]
    names = job.arguments.get("channel_names") or list(images)
    if len(set(colours)) < max(2, len(colours)) or len(names) != len(colours):
        return {}
    return {name: ("", colour) for name, colour in zip(names, colours, strict=True)}
