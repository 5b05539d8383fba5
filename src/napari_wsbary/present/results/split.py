"""How the parts of a split are shown."""

from typing import Any

from napari_wsbary.analyses.bins import BY_VALUE
from napari_wsbary.analyses.split import Split
from napari_wsbary.present.description import AverageDescription, Description
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.results.averages import describe_average
from napari_wsbary.present.sheet import Sheet


class SplitDescription(Description[Split]):
    kind = "split"

    def honours(self, option: str) -> bool:
        return option in ("smoothing", "solid") and self._first_part.honours(option)

    def pictures(self) -> list[Picture]:
        return self._first_part.on_a_slider(self.result.parts, self.result.by)

    def sheet(self) -> Sheet:
        split = self.result
        names = list(split.parts)
        if split.by not in ("group", BY_VALUE):
            names = [f"{split.by} {name}" for name in names]
        return self._first_part.side_by_side(list(split.parts.values()), names)

    def methods(self) -> str:
        split = self.result
        return (
            f"{self._first_part.methods_of(list(split.parts.values()))} In that frame they were "
            f"split by {split.by} into {len(split.parts)} bins, each averaged apart."
        )

    @property
    def _first_part(self) -> AverageDescription[Any]:
        return describe_average(next(iter(self.result.parts.values())), self.look)
