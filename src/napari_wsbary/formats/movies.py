"""Writing movies as GIF and MP4, through imageio."""

import shutil
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.writing import atomically

MOVIE_SUFFIXES = (".gif", ".mp4")
SLOWEST, FASTEST = 0.1, 50
"""Frames a second. Browsers slow a faster GIF down."""
_GIF_TICK = 10  # A GIF counts time in this many milliseconds.
_H264 = [
    *("-crf", "16"),  # No loss that the eye sees.
    *("-vf", "scale=out_color_matrix=bt709", "-colorspace", "bt709"),  # Or players guess.
    *("-movflags", "+faststart"),
]


def check_encoder(path: Path) -> None:
    """Refuse a movie that cannot be written here, before any of it is drawn."""
    if path.suffix.lower() == ".mp4" and find_spec("imageio_ffmpeg") is None:
        raise InputError(
            f"{path.name!r} needs the MP4 encoder, which is not installed. Run: pip install "
            '"napari-wsbary[movies]". Or save a .gif, which needs nothing more.'
        )


def write_movie(path: Path, frames: Iterator[np.ndarray], count: int, fps: float) -> None:
    """`frames` gives `count` pictures of bytes, (height, width, 3), whose sides are even."""
    with atomically(path) as file:
        if path.suffix.lower() == ".gif":
            _write_gif(file, frames, count, fps)
        else:
            _write_mp4(file, frames, fps)


def _write_gif(file: IO[bytes], frames: Iterator[np.ndarray], count: int, fps: float) -> None:
    """Pillow holds all frames until the end. Handed over singly, they take a byte a pixel."""
    import imageio.v3 as iio
    from PIL import Image

    # Rounding the starts, and not each duration, keeps the rate over the whole movie.
    starts = _GIF_TICK * np.rint(np.arange(count + 1) * 1000 / fps / _GIF_TICK).astype(int)
    iio.imwrite(
        file,
        next(frames),
        plugin="pillow",
        extension=".gif",
        save_all=True,
        append_images=map(Image.fromarray, frames),
        duration=np.diff(starts).tolist(),
        loop=0,
    )


def _write_mp4(file: IO[bytes], frames: Iterator[np.ndarray], fps: float) -> None:
    """The encoder is a program, which needs a file of its own with the right suffix."""
    import imageio.v2 as iio

    with tempfile.TemporaryDirectory() as folder:
        encoded = Path(folder, "movie.mp4")
        with iio.get_writer(
            encoded,
            format="FFMPEG",  # type: ignore[arg-type]
            fps=fps,
            codec="libx264",
            pixelformat="yuv420p",
            quality=None,
            macro_block_size=2,
            ffmpeg_log_level="error",
            output_params=_H264,
        ) as writer:
            for frame in frames:
                writer.append_data(frame)  # type: ignore[attr-defined]
        with open(encoded, "rb") as movie:
            shutil.copyfileobj(movie, file)
