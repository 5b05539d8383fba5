"""The options for showing a result."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_wsbary.core.options import check_options, option
from napari_wsbary.rendering.images import Rendering, smoothing_option
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.rendering.solid import as_solid


@dataclass(frozen=True)
class Look:
    """How a result is shown, in the viewer and on the page alike."""

    smoothing: float | str = smoothing_option(
        needs="an image among the output",
        applies=lambda look: look.kind != "points" or look.aligned,
    )
    kind: str = option(
        "image",
        "Output",
        "Add the average as an image, as the points that it consists of, or as both.",
        choices={"image": "Image", "points": "Points", "both": "Image and points"},
    )
    aligned: bool = option(
        False, "Add the aligned inputs", "Also add the inputs as they were aligned, on a slider."
    )
    left_out: bool = option(
        False,
        "Add what was left out",
        "Also add the mass that a reach has left out.",
        needs="a reach",
    )
    typical: bool = option(
        False, "Add the most typical cell", "Also add the real cell that is nearest to the average."
    )
    solid: bool = option(
        True,
        "Draw masks as solid shapes",
        "Draw an average of masks as one even shape of their mean size. Its density has veins "
        "that mean nothing.",
        needs="an image with automatic smoothing",
        applies=lambda look: look.kind != "points" and look.smoothing == "auto",
    )
    palette: Palette = Palette()  # noqa: RUF009
    frames: tuple[int, ...] = ()
    """Those that the figure of a movie shows. With none, it chooses."""

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def allows_solids(self) -> bool:
        return self.solid and self.smoothing == "auto"

    def solidified(self, image: Rendering, sizes: Sequence[float | None]) -> Rendering:
        """`image` as solid shapes if this look allows them, and each of its steps has a size."""
        return as_solid(image, sizes) if self.allows_solids else image


USUAL_LOOK = Look()
