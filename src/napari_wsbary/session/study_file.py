"""The file of a study, and the files of its inputs, which may have moved since it was saved."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from napari_wsbary.analyses.study import SavedLayer, Study
from napari_wsbary.formats.origins import Origin, changed_files, found_again, with_their_folders
from napari_wsbary.session.settings import FILE_SETTINGS
from napari_wsbary.session.table import InputTable
from napari_wsbary.store.files import load_result, save_result


@dataclass
class StudyFile:
    """What a session remembers of the file that it was opened from, or saved in."""

    path: Path | None = None
    missing_layers: tuple[SavedLayer, ...] = ()
    origins: dict[str, Origin] = field(default_factory=dict)
    """By their paths. Layers and files that could not be found are saved again as they were."""

    def writer(
        self,
        study: Study,
        table: InputTable,
        path: Path,
        layers: Sequence[Callable[[], SavedLayer]],
    ) -> Callable[[], None]:
        """Look at the table now, and return the slow part. Each of the `layers` saves one."""
        inputs = [file for pick in table.choices.files for file in pick.paths]
        if table.from_files:
            inputs += [item.id.path for row in table.rows for item in row.items if item.id.path]
        if inputs and not (table.from_files and table.rows):
            inputs += self.origins
        settings = [study.options.atlas.get(name) for name in FILE_SETTINGS]
        inputs += [value for value in settings if isinstance(value, str) and value != "auto"]
        missing_layers, known_origins = self.missing_layers, dict(self.origins)

        def origin_of(file: str) -> Origin:
            if file in known_origins and not os.path.exists(file):
                return known_origins[file]
            return Origin.of(file)

        def write() -> None:
            saved_layers = (*(save() for save in layers), *missing_layers)
            layer_files = [str(layer.path) for layer in saved_layers if layer.data is None]
            origins = tuple(map(origin_of, dict.fromkeys([*inputs, *layer_files])))
            folder = os.path.abspath(path.parent)
            save_result(path, replace(study, layers=saved_layers, origins=origins, folder=folder))

        return write


@dataclass(frozen=True)
class Whereabouts:
    """Where the inputs of a study are now."""

    study: Study
    path: Path
    places: dict[str, str]
    """The present path of each that was found, by the path that was saved."""

    @classmethod
    def of(cls, study: Study, path: Path, also_in: Path | None = None) -> "Whereabouts":
        folder = Path(os.path.abspath(path.parent))
        return cls(study, path, found_again(study.origins, study.folder, folder, also_in))

    @property
    def lost(self) -> list[str]:
        return [origin.path for origin in self.study.origins if origin.path not in self.places]

    @property
    def changed(self) -> list[str]:
        return changed_files(self.study.origins, self.places)

    def moved_study(self) -> Study:
        """The study with the present paths, for which it is read again if any has moved."""
        if all(old == new for old, new in self.places.items()):
            return self.study
        study = load_result(self.path, with_their_folders(self.places, self.lost))
        assert isinstance(study, Study)
        return study
