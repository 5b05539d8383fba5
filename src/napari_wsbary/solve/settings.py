"""The settings of a barycenter run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.notes import several
from napari_wsbary.core.options import check_options, option

Solver: TypeAlias = Callable[[Sequence[Measure], np.ndarray, float], Measure]
"""A solver of the user's own. It takes the measures, their weights and p."""
CUSTOM = "custom: "
"""How a result names a solver of the user's own, which it does not keep."""
MAX_SAMPLES = 5_000_000
MAX_SAMPLED_POINTS = 100_000_000
"""Inputs times samples times repeats."""


@dataclass(frozen=True)
class SolveSettings:
    """How inputs are aligned, sampled and averaged."""

    align: str = option(
        "center",
        "Alignment",
        "How the inputs are brought together before they are averaged.",
        choices={
            "none": "None: leave in place",
            "center": "Centre",
            "axes": "Centre, long axis along x",
            "rigid": "Centre and turn to fit",
        },
    )
    mirror: bool = option(
        False,
        "Allow mirror images",
        "Let the alignment flip cells. Leave it off if they are chiral.",
        needs="an alignment that turns (align='axes' or 'rigid'), or landmarks",
        applies=lambda settings: settings.turns,
    )
    free_rotation: bool = option(
        False,
        "Turn freely in 3D",
        "Otherwise stacks turn about z only, as cells lie on a dish.",
        needs="an alignment that turns (align='axes' or 'rigid'), or landmarks",
        applies=lambda settings: settings.turns,
    )
    equal_size: bool = option(False, "Equalise size", "Scale every input to the mean size.")
    detail: str = option(
        "standard",
        "Detail",
        "How hard to work. Fine gives the sharpest filaments and takes several times as long.",
        choices={"preview": "Preview", "standard": "Standard", "fine": "Fine"},
        needs="method='sua', or automatic samples for 'descent' or a function",
        applies=lambda settings: (
            settings.method == "sua" or (settings.samples == "auto" and settings.method != "exact")
        ),
    )
    samples: int | str | None = option(
        "auto",
        "Samples",
        "Points drawn from each input. More give a finer average and take longer.",
        choices={"auto": "auto", None: "all"},
        number=int,
        least=1,
        most=MAX_SAMPLES,
    )
    repeats: int = option(
        1,
        "Repeats",
        "Runs on fresh samples. More samples usually help more than more repeats.",
        number=int,
        least=1,
        most=1000,
    )
    sampling: str = option(
        "stratified",
        "Sampling",
        "Draw the points evenly over each input, or independently as the method's paper does.",
        choices={"stratified": "Even", "iid": "Independent"},
        needs="samples, so give their number",
        applies=lambda settings: (
            settings.samples is not None
            and (settings.samples, settings.method) != ("auto", "exact")
        ),
    )
    combine: str = option(
        "pool",
        "Combine repeats",
        "Pool the repeats' points, or keep the one repeat that fits best on other data than its "
        "own.",
        choices={"pool": "Pool", "best": "Best"},
    )
    method: str | Solver = option(
        "sua",
        "Method",
        "The fast solver; the paper's algorithm to the letter, for checks; or the exact program, "
        "for a few tiny inputs.",
        choices={"sua": "Fast (SUA)", "descent": "Reference descent", "exact": "Exact"},
        free=True,
    )
    p: float = option(
        2,
        "Kind of average",
        "The power of the distance. The median (1) follows the majority where a few cells are odd.",
        choices={2: "Mean", 1: "Median (resists outliers)"},
        number=float,
        least=1,
        most=50,
    )
    seed: int = option(
        0, "Seed", "The same seed gives the same result.", number=int, least=0, most=2**63
    )
    restarts: int | str = option(
        "auto",
        "Restarts",
        "Random starts of the fast solver on its coarsest level. It goes on from the best.",
        choices={"auto": "auto"},
        number=int,
        least=1,
        most=10_000,
        needs="method='sua', with no reach",
        applies=lambda settings: settings.method == "sua" and settings.reach is None,
    )
    start: str | tuple[tuple[float, ...], ...] = option(
        "first",
        "Start",
        "Where the descent starts: the first input's sample, points of all samples, or S points.",
        choices={"first": "First sample", "pooled": "All samples"},
        free=True,
        needs="method='descent'",
        applies=lambda settings: settings.method == "descent",
    )
    step_size: float | tuple[float, ...] = option(
        0.5,
        "Step size",
        "The descent's step, or a list whose last entry goes on. 0.5 lands on the mean match.",
        number=float,
        free=True,
        needs="method='descent'",
        applies=lambda settings: settings.method == "descent",
    )
    warm_start: int | str = option(
        "auto",
        "Warm start",
        "Steps towards one random input each, before the descent. Automatic is two an input.",
        choices={"auto": "auto"},
        number=int,
        least=0,
        needs="method='descent'",
        applies=lambda settings: settings.method == "descent",
    )
    warm_step_size: float = option(
        0.1,
        "Warm step size",
        "The step of the warm start.",
        number=float,
        least=0,
        most=0.5,
        needs="method='descent', with a warm start",
        applies=lambda settings: settings.method == "descent" and settings.warm_start != 0,
    )
    max_steps: int = option(
        200,
        "Most steps",
        "The descent ends here if it has not converged.",
        number=int,
        least=1,
        needs="method='descent'",
        applies=lambda settings: settings.method == "descent",
    )

    reach: float | str | None = option(
        None,
        "Keep only what most cells share",
        "Mass is left out unless most inputs have a partner for it within this length. Use it for "
        "networks with gaps, and for debris.",
        choices={None: "none", "auto": "auto"},
        number=float,
        least=1e-30,
        most=1e30,
    )
    mass: str = option(
        "equal",
        "Mass of an input",
        "Scale all inputs to one mass, or let their own brightness or length count.",
        choices={"equal": "Equal", "own": "Its own"},
        needs="a reach",
        applies=lambda settings: settings.reach is not None,
    )

    aligned_on: str = "inputs"
    """A record, not an option: "inputs" (or their labels), "guide" or "landmarks"."""

    def __post_init__(self) -> None:
        check_options(self)
        named = isinstance(self.method, str) and self.method.startswith(CUSTOM)
        if not (callable(self.method) or named or self.method in ("sua", "descent", "exact")):
            raise InputError(
                f"method={self.method!r} is not valid. Use 'sua', 'descent', 'exact' or a function."
            )
        if self.method == "descent" and self.p != 2:
            raise InputError(
                f"method='descent' holds for p=2 only. Use method='sua' for p={self.p}."
            )
        if self.samples is None and self.method in ("sua", "descent"):
            raise InputError(
                f"method={self.method!r} works on samples. Use samples='auto' or a number."
            )
        if self.reach is not None and (self.method, self.p, self.combine) != ("sua", 2, "pool"):
            raise InputError(
                "A reach works with method='sua', p=2 and combine='pool' only. Drop the others, or "
                "Keep only what most cells share (reach=)."
            )
        if self.equal_size and self.align == "none":
            raise InputError("equal_size=True needs an alignment, as align='none' moves nothing.")
        object.__setattr__(self, "step_size", _checked_steps(self.step_size))
        object.__setattr__(self, "start", _checked_start(self.start))

    @property
    def turns(self) -> bool:
        """Whether the alignment may rotate the inputs."""
        return self.align in ("axes", "rigid") or self.aligned_on == "landmarks"


def _checked_steps(steps: ArrayLike) -> float | tuple[float, ...]:
    values = np.asarray(steps)
    numeric = values.dtype.kind in "fiu" and values.ndim <= 1 and values.size > 0
    if not numeric or not ((values > 0) & (values < 1)).all():
        raise InputError(f"step_size={steps!r} is not valid. Use numbers between 0 and 1.")
    return tuple(values.tolist()) if values.ndim else float(values)


def _checked_start(start: ArrayLike | Measure) -> str | tuple[tuple[float, ...], ...]:
    if isinstance(start, str) and start in ("first", "pooled"):
        return start
    points = np.asarray(getattr(start, "points", start))
    if points.ndim != 2 or points.dtype.kind not in "fiu" or not np.isfinite(points).all():
        raise InputError("start= is not valid. Use 'first', 'pooled' or an (S, d) array of points.")
    return tuple(map(tuple, points.astype(float).tolist()))


def check_size(inputs: int, samples: int, repeats: int) -> None:
    """Refuse a run whose samples would not fit in memory."""
    if inputs * samples * repeats > MAX_SAMPLED_POINTS:
        raise InputError(
            f"{inputs:,} inputs with {samples:,} samples and {several(repeats, 'repeat')} make "
            f"over {MAX_SAMPLED_POINTS:,} points, which is the limit. Use fewer samples or repeats."
        )
