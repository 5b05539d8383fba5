"""The buttons that take a result out of napari."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_wsbary.analyses.result import Result
from napari_wsbary.api.output import methods, save
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import in_a_step
from napari_wsbary.formats.settings_file import read_settings, write_settings
from napari_wsbary.plugin.widgets.controls import button, row
from napari_wsbary.plugin.widgets.task import TaskWidget

_FIGURES = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png"}


class Exports(QWidget):
    """`savable` gives, for each format's caption, its suffix and what is saved under it."""

    def __init__(
        self,
        owner: TaskWidget,
        result: Callable[[], Any],
        savable: Callable[[], Mapping[str, tuple[str, Any]]],
        drawing: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        super().__init__()
        self._owner = owner
        self._result = result
        self._drawing = drawing
        row(
            button(
                "Save...",
                "Save images, tables or the whole result.",
                lambda: self._save("result", savable()),
            ),
            button(
                "Figure...", "Save a figure for a paper, as PDF, SVG or PNG.", self._save_figure
            ),
            button(
                "Copy methods", "Copy a few sentences for a paper's methods.", self._copy_methods
            ),
            into=self,
        )

    def _save_figure(self) -> None:
        self._save(
            "figure", {caption: (suffix, self._result()) for caption, suffix in _FIGURES.items()}
        )

    def _save(self, name: str, formats: Mapping[str, tuple[str, Any]]) -> None:
        owner = self._owner
        with owner.reporting():
            answer = ask_where(
                owner, name, {caption: suffix for caption, (suffix, _) in formats.items()}
            )
            if answer is None:
                return
            path, thing = answer[0], formats[answer[1]][1]
            options = {} if path.suffix.lower() in (".csv", ".wsbary") else self._drawing()
            steps = in_a_step(lambda: save(thing, path, **options), "Saving")
            owner.begin(
                lambda: owner.run_steps(steps, lambda done: owner.message.say(f"Saved {done}."))
            )

    def _copy_methods(self) -> None:
        QApplication.clipboard().setText(methods(self._result(), **self._drawing()))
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
    whole = {"Image for Fiji": (".tif", found), "Whole result": (".wsbary", found)}
    return whole | {caption: (".csv", table) for caption, table in found._tables().items()}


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
