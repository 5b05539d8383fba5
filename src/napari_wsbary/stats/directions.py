"""Whether directions are evenly spread."""

import numpy as np


def rayleigh_p(degrees: np.ndarray) -> float:
    """By Zar's approximation (Biostatistical Analysis, 27.4). NaNs do not count."""
    arrows = np.exp(1j * np.radians(degrees[np.isfinite(degrees)]))
    count, length = len(arrows), abs(arrows.sum())
    return float(np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - length**2)) - 1 - 2 * count))
