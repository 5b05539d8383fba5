"""The layers, files and folders that a user has picked, and what each is taken for."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

from napari_wsbary.dataset.items import Item
from napari_wsbary.dataset.layers import OURS_KEY, Layer
from napari_wsbary.formats.sources import Raster, Source

PickRole: TypeAlias = Literal[
    "image",
    "objects",
    "cells",
    "nuclei",
    "mask",
    "guide",
    "landmarks",
    "spots",
    "filaments",
    "tracks",
    "plate",
    "values",
]

ROLE_NAMES: dict[PickRole, str] = {
    "image": "images",
    "objects": "each object",
    "cells": "cell labels",
    "nuclei": "nuclei",
    "mask": "mask",
    "guide": "align on this",
    "landmarks": "landmarks",
    "spots": "spots",
    "filaments": "filaments",
    "tracks": "tracks",
    "plate": "plate map",
    "values": "a value for each outline",
}
CHOSEN_BY_THE_USER = "You chose this."


@dataclass(frozen=True, eq=False)
class Pick:
    """A layer, the layers that are the channels of one image, some files, or a folder."""

    name: str
    role: PickRole
    reason: str
    """Why it has this role, as a sentence for the user."""
    paths: tuple[str, ...] = ()
    items: tuple[Item, ...] = ()
    """Its layers, as they were when it was picked."""
    layer_channels: tuple[str, ...] = ()
    """If it has several layers, the channel that each is."""
    axes: str = ""
    """How the axes of its layers are read."""
    warnings: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return self.items[0].id.key

    @property
    def layers(self) -> list[Layer]:
        return [item.content for item in self.items]

    @property
    def source(self) -> Source:
        """Its first layer."""
        snapshot = self.items[0].snapshot
        assert snapshot is not None
        return snapshot

    @property
    def is_field(self) -> bool:
        """Whether it gets a row of its own, and is not the partner of one."""
        return self.role in ("image", "objects")

    @property
    def is_result(self) -> bool:
        return OURS_KEY in self.layers[0].metadata

    @property
    def channels(self) -> tuple[str, ...]:
        """Those of its layers, or those along an axis of its one layer."""
        if len(self.items) > 1:
            return self.layer_channels
        source = self.source
        if "C" not in self.axes or not isinstance(source, Raster):
            return ()
        count = source.data.shape[self.axes.index("C")]
        if len(source.channel_names) == count:
            return source.channel_names
        return tuple(map(str, range(count)))

    def taken_for(self, role: PickRole, reason: str) -> Self:
        return replace(self, role=role, reason=reason)
