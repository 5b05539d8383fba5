"""The buttons that take a result out of napari."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.result import Result
from napari_wsbary.api.output import methods, save
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import in_a_step
from napari_wsbary.formats.meshes import MESH_SUFFIXES
from napari_wsbary.formats.settings_file import read_settings, write_settings
from napari_wsbary.plugin.widgets.controls import button, row
from napari_wsbary.plugin.widgets.task import TaskWidget
from napari_wsbary.present.lookup import describe


class Exports(QWidget):
    """`subject` gives a result, and the options that it was drawn with."""

    def __init__(
        self,
        owner: TaskWidget,
        subject: Callable[[], tuple[Any, Mapping[str, Any]]],
        to_figure: Callable[[], object],
    ) -> None:
        super().__init__()
        self._owner, self._subject = owner, subject
        row(
            button("Save...", "Save this result's images, tables or surfaces.", self._save),
            button("Make a figure", "Go on to the figure of this result.", to_figure),
            button(
                "Copy methods", "Copy a few sentences for a paper's methods.", self._copy_methods
            ),
            into=self,
        )

    def _result(self) -> tuple[Any, dict[str, Any]]:
        result, showing = self._subject()
        return result, {name: value for name, value in showing.items() if name == "smoothing"}

    def _save(self) -> None:
        owner = self._owner
        with owner.reporting():
            result, drawing = self._result()
            formats = formats_of(result)
            answer = ask_where(
                owner, "result", {name: suffix for name, (suffix, _) in formats.items()}
            )
            if answer is None:
                return
            path, thing = answer[0], formats[answer[1]][1]
            options = {} if path.suffix.lower() in (".csv", ".wsbary") else drawing
            steps = in_a_step(lambda: save(thing, path, **options), "Saving")
            owner.begin(
                lambda: owner.run_steps(
                    steps, lambda done: owner.message.say(f"Saved {str(done)!r}.")
                )
            )

    def _copy_methods(self) -> None:
        result, drawing = self._result()
        QApplication.clipboard().setText(methods(result, **drawing))
        self._owner.message.say("Copied the methods.")


class SettingsFiles(QWidget):
    """`give` has the options to export. `take` returns the imported names that were of no use."""

    def __init__(
        self,
        owner: TaskWidget,
        command: str,
        give: Callable[[], dict[str, Any]],
        take: Callable[[dict[str, Any]], set[str]],
    ) -> None:
        super().__init__()
        self._owner, self._give, self._take = owner, give, take
        row(
            button("Export...", f"Save these settings for wsbary {command}.", self._export),
            button("Import...", "Take these settings from a file.", self._import),
            into=self,
        )

    def _export(self) -> None:
        with self._owner.reporting():
            options = self._give()
            if (answer := ask_where(self, "settings", {"Settings": ".json"})) is not None:
                write_settings(answer[0], options)
                self._owner.message.say(
                    f"Saved {answer[0]}. Labels, groups and weights go in the command or its table."
                )

    def _import(self) -> None:
        with self._owner.reporting():
            path, _ = QFileDialog.getOpenFileName(self, "Import settings", "", "Settings (*.json)")
            if path:
                left = ", ".join(sorted(self._take(read_settings(Path(path)))))
                self._owner.message.say(
                    f"Imported, but for {left}." if left else "Imported.", bool(left)
                )


def formats_of(found: Result) -> dict[str, tuple[str, Any]]:
    """For each format's caption, its suffix and what is saved under it."""
    formats: dict[str, tuple[str, Any]] = {
        name: (".csv", table) for name, table in describe(found).tables().items()
    }
    formats = {"Image for Fiji": (".tif", found), **formats, "Whole result": (".wsbary", found)}
    if isinstance(found, Barycenter):
        formats["Points"] = ".csv", found
    if isinstance(found, Barycenter | Atlas) and describe(found).surfaces():
        formats |= {f"Surfaces as {own[1:].upper()}": (own, found) for own in MESH_SUFFIXES}
    return formats


def ask_where(parent: QWidget, name: str, formats: Mapping[str, str]) -> tuple[Path, str] | None:
    """A path and its format's caption, or None. `formats` has the suffix for each caption."""
    filters = {f"{caption} (*{suffix})": caption for caption, suffix in formats.items()}
    text, chosen = QFileDialog.getSaveFileName(
        parent, "Save", str(Path(get_save_history()[0]) / name), ";;".join(filters)
    )
    if not text:
        return None
    path = Path(text)
    caption = filters.get(chosen, next(iter(formats)))
    typed = path.suffix.lower().replace(".tiff", ".tif")
    if typed not in formats.values():
        path = path.with_name(path.name + formats[caption])
        if path.exists():  # The dialog asked about another name.
            raise InputError(f"{str(path)!r} exists. To replace it, type its whole name.")
    elif typed != formats[caption]:
        caption = next(other for other, suffix in formats.items() if suffix == typed)
    update_save_history(str(path))
    return path, caption
