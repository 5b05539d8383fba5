"""Random streams. Each is named by what it is for, so threads and their timing play no part."""

import zlib

import numpy as np


def stream(seed: int, repeat: int, stage: str, index: int = 0) -> np.random.Generator:
    """The random numbers of one `stage` of one `repeat` of a run, for the input at `index`."""
    key = repeat, zlib.crc32(stage.encode()), index
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
