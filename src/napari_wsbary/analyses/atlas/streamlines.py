"""Evenly spaced lines along the directions that an atlas's filaments prefer.

They are placed as by Jobard and Lefer (1997): a line starts one gap beside an earlier one, and ends
where it comes too near another. Here only lines that run alike keep apart, so that families cross.

A place is a complex number, column + i row, in the grid of the families.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.atlas.families import RADIUS, Families, families_of
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.steps import checkpoint

_GAP = 0.11 * RADIUS
_NEAREST = _GAP / 2  # A line ends when it comes so near another.
_SHORTEST, _LONGEST = 0.3 * RADIUS, 20 * RADIUS
_ALIKE = math.cos(math.radians(25))  # Directions that differ by less are of one family.
_SHARPEST = math.cos(math.radians(8))  # A line that turns more in a step has changed its family.
_MARGIN = 0.9  # Of `Families.inside`. It keeps the lines clear of the outline.
_FAINTEST = 0.5  # The clarity down to which a line goes on. Its mean must still reach 1.


class _Point(NamedTuple):
    place: complex
    heading: complex
    clarity: float
    density: float


def streamlines_of(atlas: Atlas) -> Graph:
    """The lines from above, in the world. Their brightness is the density of their family."""
    families = families_of(atlas)
    lines = _Drawing(families).filled()
    places = [np.array([point.place for point in line]) for line in lines]
    # All run from left to right, so that a step's angle is between -90° and 90°.
    places = [path if path[0].real <= path[-1].real else path[::-1] for path in places]
    paths = [families.grid.to_world(np.column_stack([path.imag, path.real])) for path in places]
    densities = np.array([np.mean([point.density for point in line]) for line in lines])
    return Graph.of(paths, 2, brightness=densities)


class _Drawing:
    """The lines so far. Each step along one is a pixel long."""

    def __init__(self, families: Families) -> None:
        self._inside = families.inside.tolist()
        self._at_node: dict[tuple[int, int], list[_Point]] = defaultdict(list)
        self._drawn, self._given_up = _Lines(), _Lines()
        is_family = families.clarity >= _FAINTEST
        for (row, column, _), heading, clarity, density in zip(
            np.argwhere(is_family).tolist(),
            np.sqrt(families.axial[is_family]).conj().tolist(),  # Rows run downwards.
            families.clarity[is_family].tolist(),
            families.density[is_family].tolist(),
            strict=True,
        ):
            point = _Point(complex(column, row), heading, clarity, density)
            self._at_node[row, column].append(point)

    def filled(self) -> list[list[_Point]]:
        """Lines spread sideways from the clearest place, then from the clearest that is left."""
        nodes = [
            points for node, points in self._at_node.items() if node[0] % 2 == node[1] % 2 == 0
        ]
        starts = [point for points in nodes for point in points if point.clarity >= 1]
        lines = []
        for start in sorted(starts, key=lambda point: -point.clarity):
            seeds = deque([start])
            while seeds:
                line = self._line_through(seeds.popleft())
                if not line:
                    continue
                checkpoint()
                lines.append(line)
                self._drawn.add(line)
                seeds.extend(self._beside(line))
        return lines

    def _beside(self, line: list[_Point]) -> Iterator[_Point]:
        for point, side in product(line[::2], (1j, -1j)):
            yield point._replace(place=point.place + side * point.heading * _GAP)

    def _line_through(self, seed: _Point) -> list[_Point]:
        """It is empty if there is no room, or if the line would be short or unclear."""
        start = self._family_at(seed.place, seed.heading)
        if start is None or start.clarity < 1 or self._drawn.is_near(start, 0.95 * _GAP):
            return []
        if self._given_up.is_near(start, _GAP / 4):
            return []
        line = self._continued([start])
        if len(line) == 1 or line[-1] is not start:  # It is no ring.
            line = self._continued([point._replace(heading=-point.heading) for point in line[::-1]])
        is_clear = sum(point.clarity for point in line) >= len(line)
        if is_clear and len(line) > _SHORTEST:
            return line
        self._given_up.add(line)
        return []

    def _continued(self, line: list[_Point]) -> list[_Point]:
        """By the midpoint rule, which keeps to a circle."""
        just_drawn = math.ceil(2 * _GAP)
        while len(line) < _LONGEST:
            last = line[-1]
            halfway = self._family_at(last.place + last.heading / 2, last.heading)
            point = halfway and self._family_at(last.place + halfway.heading, halfway.heading)
            if point is None or self._drawn.is_near(point, _NEAREST):
                break
            if (point.heading / last.heading).real < _SHARPEST:
                break
            earlier = line[:-just_drawn]
            if any(abs(other.place - point.place) < _NEAREST for other in earlier):
                return _closed(line)
            line.append(point)
        return line

    def _family_at(self, place: complex, heading: complex) -> _Point | None:
        """The family that runs this way, between those of the four nodes round a place."""
        top, left = math.floor(place.imag), math.floor(place.real)
        if not (0 <= top < len(self._inside) - 1 and 0 <= left < len(self._inside[0]) - 1):
            return None
        direction, inside, clarity, density = 0j, 0.0, 0.0, 0.0
        for row, column in product((top, top + 1), (left, left + 1)):
            share = (1 - abs(place.imag - row)) * (1 - abs(place.real - column))
            inside += share * self._inside[row][column]
            for family in self._at_node.get((row, column), ()):
                cosine = (family.heading / heading).real
                if abs(cosine) > _ALIKE:
                    direction += math.copysign(share, cosine) * family.heading
                    clarity += share * family.clarity
                    density += share * family.density
                    break
        if inside < _MARGIN or clarity < _FAINTEST:
            return None
        return _Point(place, direction / abs(direction), clarity, density)


def _closed(line: list[_Point]) -> list[_Point]:
    """As a ring, if its start lies just ahead. What it misses that by is spread along it."""
    start, end = line[0], line[-1]
    to_start = (start.place - end.place) / end.heading
    if to_start.real <= 0 or abs(to_start) > _GAP:
        return line
    drift = 1j * to_start.imag * end.heading / len(line)
    rest = [point._replace(place=point.place + k * drift) for k, point in enumerate(line[1:], 1)]
    return [start, *rest, start]


class _Lines:
    """The points of some lines, by the square of one gap that each lies in."""

    def __init__(self) -> None:
        self._in_square: dict[tuple[int, int], list[_Point]] = defaultdict(list)

    def add(self, line: list[_Point]) -> None:
        for point in line:
            self._in_square[self._square_of(point.place)].append(point)

    def is_near(self, point: _Point, distance: float) -> bool:
        """Whether a line that runs alike is nearer than a distance of at most one gap."""
        row, column = self._square_of(point.place)
        for square in product(range(row - 1, row + 2), range(column - 1, column + 2)):
            for other in self._in_square.get(square, ()):
                is_near = abs(other.place - point.place) < distance
                if is_near and abs((other.heading / point.heading).real) > _ALIKE:
                    return True
        return False

    def _square_of(self, place: complex) -> tuple[int, int]:
        return int(place.imag // _GAP), int(place.real // _GAP)
