"""Leaving channels out. A number always counts all of an image's channels, skipped or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self

import numpy as np

from napari_wsbary.cells.finding.settings import Channel, FindSettings
from napari_wsbary.core.channels import channel_named, find_channel
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import invalid


def channels_to_skip(asked: object) -> tuple[Channel, ...] | None:
    """What was given as ``skip_channels=``, as names and numbers. None if there are none."""
    if asked is None:
        return None
    members = list(asked) if isinstance(asked, list | tuple | set | range | np.ndarray) else [asked]
    channels: list[Channel] = []
    for member in members:
        if isinstance(member, str):
            channels.append(str(member))
        elif isinstance(member, Integral) and not isinstance(member, bool):
            channels.append(int(member))
        else:
            raise invalid("skip_channels", asked, "channels' names, or their numbers from 0")
    return tuple(channels) or None


@dataclass(frozen=True)
class SkippedChannels:
    """Turns what the user calls a channel into its name, which no skipping can shift."""

    every: tuple[str, ...]
    """The names of all channels."""
    names: tuple[str, ...]
    """Those that are skipped."""

    @classmethod
    def among(cls, every: Sequence[str], asked: object) -> Self:
        wanted = channels_to_skip(asked) or ()
        indices = {channel_named(every, channel, "skip_channels") for channel in wanted}
        if wanted and len(indices) == len(every):
            raise InputError(
                "skip_channels= leaves out every channel. Keep at least one.",
                option="skip_channels",
            )
        return cls(tuple(every), tuple(every[index] for index in sorted(indices)))

    @property
    def kept(self) -> tuple[str, ...]:
        return tuple(name for name in self.every if name not in self.names)

    @property
    def note(self) -> Note:
        return Note(f"Left out and not read: {', '.join(map(repr, self.names))} (skip_channels=).")

    def name_of(self, channel: Channel, option: str) -> str:
        """The name of the channel that an option asks for. One that is skipped is refused."""
        self.refuse_use(channel, option)
        return self.every[channel_named(self.every, channel, option)]

    def refuse_use(self, channel: Channel, option: str) -> None:
        index = find_channel(self.every, channel)
        if index is not None and self.every[index] in self.names:
            raise InputError(
                f"{option}={channel!r} needs the channel {self.every[index]!r}, which "
                "skip_channels= leaves out. Change one of them. Numbers count all channels from "
                "0, with the skipped ones.",
                option=option,
            )

    def finding_by_name(self, finding: FindSettings) -> FindSettings:
        """The finder's settings, for fields that have only the `kept` channels."""
        if not self.names:
            return finding
        nuclear, stains = finding.nucleus_channel, finding.cell_channel
        if nuclear is not None:
            nuclear = self.name_of(nuclear, "nucleus_channel")
        if isinstance(stains, list | tuple):
            stains = tuple(self.name_of(stain, "cell_channel") for stain in stains)
        elif stains is not None:
            stains = self.name_of(stains, "cell_channel")
        return replace(finding, nucleus_channel=nuclear, cell_channel=stains)
