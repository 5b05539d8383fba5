"""The state of the fast solver for p other than 2."""

from dataclasses import dataclass

import numpy as np
import scipy

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.solution import match_distances
from napari_wsbary.solve.tuples import Tuples
from napari_wsbary.transport.blocks import ALL_THE_WEIGHT
from napari_wsbary.transport.powers import ROUGH_STEPS, p_centres, rematch_powers
from napari_wsbary.transport.weighted import exact_match

_THOROUGH_UP_TO = 20_000  # (Inputs times points)², for trying every point in every tuple.


@dataclass
class PowerTuples(Tuples):
    """No auction fits these costs, so whole assignments come from POT, on small levels only."""

    p: float = 1.0
    whole_up_to: int = 0
    """Levels of up to this many points get whole assignments."""

    def centres_of(self, level: np.ndarray, match: np.ndarray) -> np.ndarray:
        centres, _ = p_centres(level, self.weights, match, self.p, ROUGH_STEPS)
        return centres

    def input_costs(self) -> np.ndarray:
        partners = np.take_along_axis(self.level, self.match[..., None], axis=1)
        equal = np.full(len(self.centres), 1 / len(self.centres))
        return match_distances(self.centres, equal, partners, self.p) ** self.p

    def rematch(self, order: np.ndarray, edges: np.ndarray, passes: int = 1) -> None:
        for _ in range(passes):
            before = self.match.copy() if passes > 1 else None
            rematch_powers(self.level, self.weights, self.match, self.centres, order, edges, self.p)
            if before is not None and np.array_equal(before, self.match):
                break

    def assign_whole(self, tolerance: float, workers: Workers, event: Progress) -> Steps[None]:
        def assign_input(i: int) -> None:
            self.match[i] = exact_match(self.centres, self.level[i], self.p)

        if len(self.centres) <= self.whole_up_to:
            yield from workers.map(assign_input, self.movable, event)
            self.centres = yield from workers.run(
                lambda: self.centres_of(self.level, self.match), event
            )

    def settle(self) -> None:
        """A centre clings to its own points. On tiny problems, price each swap with it moved."""
        super().settle()
        inputs, count = self.match.shape
        if (inputs * count) ** 2 > _THOROUGH_UP_TO or self.weights.max() > ALL_THE_WEIGHT:
            return
        for _ in range(3):
            before = self.match.copy()
            for i in range(inputs):
                trials = np.repeat(self.match, count, axis=1)
                trials[i] = np.tile(np.arange(count), count)
                costs = p_centres(self.level, self.weights, trials, self.p, ROUGH_STEPS)[1]
                self.match[i] = scipy.optimize.linear_sum_assignment(costs.reshape(count, count))[1]
            if np.array_equal(before, self.match):
                break
        self.centres = self.centres_of(self.level, self.match)
