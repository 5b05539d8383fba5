"""What the command says."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from tqdm import tqdm


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line above any progress bar.

    The results are in files, so the work goes on when nobody reads the messages any more.
    """
    stream = stream or sys.stdout
    try:
        tqdm.write(text, stream)
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # Or Python's last flush would fail too.
