"""Asking where to save."""

from collections.abc import Mapping
from pathlib import Path

from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_wsbary.errors import InputError
from napari_wsbary.files.writing import file_stem


def ask_where(parent: QWidget, name: str, formats: Mapping[str, str]) -> tuple[Path, str] | None:
    """A path and the format's caption, or None. `formats` has the suffix for each caption."""
    filters = {f"{caption} (*{suffix})": caption for caption, suffix in formats.items()}
    proposal = Path(get_save_history()[0]) / file_stem(name)
    text, chosen = QFileDialog.getSaveFileName(parent, "Save", str(proposal), ";;".join(filters))
    if not text:
        return None
    path, caption = Path(text), filters.get(chosen, next(iter(formats)))
    if path.suffix.lower() not in (*formats.values(), ".tiff"):
        path = path.with_name(path.name + formats[caption])
        if path.exists():  # The dialog asked about another name.
            raise InputError(f"{str(path)!r} exists. To replace it, type its whole name.")
    update_save_history(str(path))
    return path, caption
