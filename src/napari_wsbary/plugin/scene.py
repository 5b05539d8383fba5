"""Keeping the viewer's layers and the session in step."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from weakref import WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import Event
from qtpy.QtCore import QObject, QTimer, Signal

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.study import MAIN, NETWORK, StudyResult, Style
from napari_wsbary.dataset.layers import OURS_KEY, RESULT_KEY
from napari_wsbary.plugin.display import Display
from napari_wsbary.plugin.layer_data import CHANNEL_KEY, NAME_KEY, colormap_of, colour_of
from napari_wsbary.plugin.undoing import UndoWatch
from napari_wsbary.session.questions import REGION, is_the_users
from napari_wsbary.session.results import subject_of, title_of
from napari_wsbary.session.session import Session

_EVENTS_OF_AN_INPUT = (
    *("name", "data", "paint", "axis_labels"),
    *("scale", "translate", "rotate", "affine", "units"),
)


class Scene(QObject):
    """The layers of the session's results. A result stays for as long as one of its layers does.

    It also tells the session which layers there are, and which are selected.
    """

    layers_changed = Signal()
    """The viewer has other layers, or they have other names."""

    def __init__(
        self, parent: QObject, viewer: ViewerModel, session: Session, is_busy: Callable[[], bool]
    ) -> None:
        super().__init__(parent)
        self._viewer, self._session, self._is_busy = viewer, session, is_busy
        self._layers: dict[StudyResult, dict[str, list[Layer]]] = {}
        """For each result, by part."""
        self._unnamed: list[tuple[StudyResult, Sequence[Layer]]] = []
        self._exposed: tuple[StudyResult | None, str] = None, MAIN
        self._shows_the_inputs = False
        self._put_away: WeakSet[Layer] = WeakSet()
        self._watched: set[Layer] = set()
        self._inputs_have_changed = False
        self._is_restyling = False
        self.is_following = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.sync)
        self._undo_watch = UndoWatch(self)
        self._undo_watch.changed.connect(self._on_undo)
        session.results_changed.connect(self._arrange)
        session.retimed.connect(self._on_retiming)

    def follow(self) -> None:
        if self.is_following:
            return
        self.is_following = self._inputs_have_changed = True
        events = self._viewer.layers.events
        for event in events.inserted, events.removed, events.reordered:
            event.connect(self.sync_soon)
        self._viewer.layers.selection.events.changed.connect(self.sync_soon)
        self.sync()

    def stop_following(self) -> None:
        self.is_following = False
        self._watch(())
        self._viewer.layers.selection.events.disconnect(self)
        self._viewer.layers.events.disconnect(self)
        self._timer.stop()

    def sync_soon(self, _: Event | None = None) -> None:
        """Once napari has finished what it is doing, which may be to add a hundred layers."""
        with suppress(RuntimeError):  # Qt has deleted the panel.
            self._timer.start(0)

    def sync(self) -> None:
        if not self.is_following:
            return
        layers, table = list(self._viewer.layers), self._session.table
        selection = self._viewer.layers.selection
        self._watch(layers)
        self._session.see_layers(layers, [layer for layer in layers if layer in selection])
        if self._inputs_have_changed and not table.from_files:
            table.look_again(always_tell=True)
        self._inputs_have_changed = False
        if not self._is_busy():  # Otherwise a result's layers may be on their way.
            self._drop_results_without_layers(set(layers))
            self._adopt_results(layers)
        self.layers_changed.emit()

    def layers_of(self, kept: StudyResult | None, part: str = MAIN) -> list[Layer]:
        if kept is None:
            return []
        return list(self._layers.get(kept, {}).get(part, ()))

    def put(self, kept: StudyResult, part: str, layers: list[Layer]) -> None:
        """Record the new layers of a result, which may not have joined the session yet."""
        self._layers.setdefault(kept, {})[part] = layers
        self._unnamed.append((kept, layers))
        self._shows_the_inputs = False
        if kept in self._session.results:
            self._exposed = kept, part
            self._arrange()

    def expose(self, part: str) -> None:
        """Show the current result, with the layers of just one of its other parts."""
        self._exposed, self._shows_the_inputs = (self._session.current, part), False
        self._show_the_current_result()

    def uncover_inputs(self) -> None:
        """Put all results away, until one is exposed or made."""
        self._shows_the_inputs = True
        self._show_the_current_result()

    def cover_inputs(self) -> None:
        self.expose(self._exposed[1])

    def restyle(self, kept: StudyResult, channel: str, style: Style) -> None:
        name, colour = style
        self._is_restyling = True
        for layer in self.layers_of(kept):
            if layer.metadata.get(CHANNEL_KEY) == channel:
                layer.name, layer.colormap = f"{name} · {kept.title}", colormap_of(colour)
        self._is_restyling = False
        self._session.style_channel(kept, channel, style)

    def look_at_the_result(self) -> None:
        current = self._session.current
        if current is None:
            self._viewer.reset_view()
            return
        population, display = current.result.population, Display(self._viewer)
        if population is None:
            places = self.layers_of(current)[0].extent.world[:, -2:]
        else:
            places = population.places
        display.look_at(places)
        display.slice_through(places)

    def add_region(self) -> None:
        """A Shapes layer to draw on the current result with."""
        region = self._viewer.add_shapes(
            name="Region",
            ndim=2,
            metadata={OURS_KEY: REGION},
            face_color="transparent",
            edge_color="orange",
            edge_width=0.4,
            **self._place_for_regions(),
        )
        region.mode = "add_polygon"

    def _arrange(self) -> None:
        results = self._session.results
        in_use = {layer for kept in results for layer in self._every_layer_of(kept)}
        for kept in [kept for kept in self._layers if kept not in results]:
            self._remove(layer for layer in self._every_layer_of(kept) if layer not in in_use)
            del self._layers[kept]
        self._is_restyling = True
        for kept, layers in self._unnamed:
            for layer in layers:
                layer.name = f"{layer.metadata[NAME_KEY]} · {kept.title}"
        self._unnamed, self._is_restyling = [], False
        self._show_the_current_result()
        self._move_regions()

    def _on_retiming(self, kept: StudyResult, dropped: list[str]) -> None:
        """Its own layers count in frames, and so look as they did."""
        for layer in self.layers_of(kept):
            layer.metadata[RESULT_KEY] = kept.result
        for part in dropped:
            self._remove(self._layers.get(kept, {}).pop(part, ()))

    def _show_the_current_result(self) -> None:
        current = self._session.current
        if self._exposed[0] is not current:
            self._exposed, self._shows_the_inputs = (current, MAIN), False
        seen = set()
        if current is not None and not self._shows_the_inputs:
            seen = current.parts_seen_with(self._exposed[1])
        for kept, layers_by_part in self._layers.items():
            for part, layers in layers_by_part.items():
                self._set_visible(layers, kept is current and part in seen)

    def _set_visible(self, layers: Iterable[Layer], is_visible: bool) -> None:
        """A layer that the user has hidden stays hidden."""
        for layer in layers:
            if is_visible and layer in self._put_away:
                layer.visible = True
                self._put_away.discard(layer)
            elif not is_visible and layer.visible:
                layer.visible = False
                self._put_away.add(layer)

    def _move_regions(self) -> None:
        """With other cells, the average lies elsewhere in the viewer. Its regions go with it."""
        regions = [layer for layer in self._viewer.layers if layer.metadata.get(OURS_KEY) == REGION]
        place = self._place_for_regions() if regions else {}
        for region in regions if place else ():
            if region.units != place["units"]:
                region.scale, region.units = place["scale"], place["units"]
            region.translate = place["translate"]

    def _place_for_regions(self) -> dict[str, object]:
        """Their origin is the middle of the average cell. Empty if there are no maps."""
        current = self._session.current
        layers = self.layers_of(current)
        if current is None or not layers:
            return {}
        maps = subject_of(current.result)
        if not isinstance(maps, Atlas | Carried):
            return {}
        inside = maps.cell if isinstance(maps, Atlas) else np.isfinite(maps.mean.data[0])
        middle = maps.mean.grid.to_world(np.argwhere(inside)).mean(axis=0)
        under = layers[0]
        return {"scale": under.scale[-2:], "units": under.units[-2:], "translate": middle[-2:]}

    def _drop_results_without_layers(self, present: Collection[Layer]) -> None:
        for layers_by_part in self._layers.values():
            for part, layers in layers_by_part.items():
                layers_by_part[part] = [layer for layer in layers if layer in present]
        gone = [kept for kept in self._session.results if not self.layers_of(kept)]
        for kept in gone:  # The user has deleted what they wanted to. The rest stays.
            self._layers.pop(kept, None)
        if gone:
            self._session.remove(gone)

    def _adopt_results(self, layers: Sequence[Layer]) -> None:
        """Those that the console or napari's reader has added."""
        known = {layer for kept in self._layers for layer in self._every_layer_of(kept)}
        layers_by_result: dict[Result, list[Layer]] = {}
        for layer in layers:
            result = layer.metadata.get(RESULT_KEY)
            if layer not in known and isinstance(result, Result) and not is_the_users(layer):
                layers_by_result.setdefault(result, []).append(layer)
        for result, new_layers in layers_by_result.items():
            kept = next((kept for kept in self._session.results if kept.result is result), None)
            if kept is not None:
                self._layers[kept][MAIN] += new_layers
                continue
            average = result.average if isinstance(result, TypicalNetwork) else None
            kept = next((kept for kept in self._session.results if kept.result is average), None)
            if kept is not None:
                self._layers[kept].setdefault(NETWORK, []).extend(new_layers)
                self._session.add_finding(kept, NETWORK, result)
                continue
            kept = StudyResult(result, title_of(result) or new_layers[0].name)
            self._layers[kept] = {MAIN: new_layers}
            self._session.add(kept)

    def _every_layer_of(self, kept: StudyResult) -> list[Layer]:
        return [layer for layers in self._layers.get(kept, {}).values() for layer in layers]

    def _remove(self, layers: Iterable[Layer]) -> None:
        for layer in list(layers):
            Display(self._viewer, [layer]).show([])

    def _watch(self, layers: Iterable[Layer]) -> None:
        before, self._watched = self._watched, set(layers)
        self._undo_watch.keep_to(self._watched)
        for layer in before - self._watched:
            layer.events.disconnect(self)
        for layer in self._watched - before:
            for name in (*_EVENTS_OF_AN_INPUT, "colormap"):
                if name in layer.events.emitters:
                    layer.events[name].connect(self._on_layer_event)
            layer.events.set_data.connect(self._on_redrawing)

    def _on_redrawing(self, event: Event) -> None:
        self._undo_watch.note_redrawing(event.source)

    def _on_undo(self, layer: Layer) -> None:
        self._session.note_layer_edit(layer)
        self._inputs_have_changed |= layer in self._session.table.layers
        self.sync_soon()

    def _on_layer_event(self, event: Event) -> None:
        layer = event.source
        if event.type in ("name", "colormap") and layer.metadata.get(CHANNEL_KEY):
            self._take_style(layer, event.type)
        if event.type in ("data", "paint") and is_the_users(layer):
            self._session.note_layer_edit(layer)
            if isinstance(layer, Labels):
                self._undo_watch.note_edit(layer)
        # A selected result that a run redraws must not call for another run.
        is_redrawn = OURS_KEY in layer.metadata and self._is_busy()
        is_selected = layer in self._session.table.layers
        is_input = is_selected and not is_redrawn and event.type != "colormap"
        self._inputs_have_changed |= is_input
        if is_input or event.type == "name":
            self.sync_soon()

    def _take_style(self, layer: Layer, what: str) -> None:
        """The figure calls and colours a channel as the user does its layer."""
        if self._is_restyling or self._is_busy():
            return
        for kept in self._session.results:
            if layer in self.layers_of(kept) and layer.metadata[RESULT_KEY] is kept.result:
                channel = layer.metadata[CHANNEL_KEY]
                name, colour = kept.channel_styles.get(channel, ("", ""))
                if what == "name":
                    name = layer.name.removesuffix(f" · {kept.title}")
                else:
                    colour = colour_of(layer)
                self._session.style_channel(kept, channel, (name, colour))
