"""What a live plot keeps of its readings. It is bounded, however many there are."""

import math
import random

Point = tuple[float, float]
MOST_POINTS = 500
MOST_CELLS = 3000


class Envelope:
    """For a course over time: the lowest and the highest of each stretch, so that no spike is lost."""

    def __init__(self) -> None:
        self._stretches: list[list[Point]] = []
        self._width = self._filled = 1

    def add(self, point: Point) -> None:
        if self._filled < self._width:
            self._filled += 1
            ends = self._stretches[-1]
            if point[1] < ends[0][1]:
                ends[0] = point
            elif point[1] > ends[1][1]:
                ends[1] = point
            return
        if len(self._stretches) == MOST_POINTS // 2:
            pairs = zip(self._stretches[::2], self._stretches[1::2], strict=True)
            self._stretches = [[min(a[0], b[0], key=_height), max(a[1], b[1], key=_height)] for a, b in pairs]
            self._width *= 2
        self._stretches.append([point, point])
        self._filled = 1

    def points(self) -> list[Point]:
        return sorted({point for ends in self._stretches for point in ends})


def _height(point: Point) -> float:
    return point[1]


class Sample:
    """For one quantity against another: a fair sample. Every n-th reading would beat with a sweep."""

    def __init__(self) -> None:
        self._points: list[Point] = []
        self._count = 0
        self._chance = random.Random(0)

    def add(self, point: Point) -> None:
        self._count += 1
        if self._count <= MOST_POINTS:
            self._points.append(point)
        elif (place := int(self._chance.random() * self._count)) < MOST_POINTS:
            self._points[place] = point

    def points(self) -> list[Point]:
        return list(self._points)


class Cells:
    """For a map: the latest value at each place, on a grid that coarsens when it is full."""

    def __init__(self) -> None:
        self._cells: dict[Point, list[float]] = {}
        self._latest: list[float] | None = None
        self._pitch = 0.0

    def add(self, x: float, y: float, value: float) -> None:
        cell = [x, y, value, math.inf]
        # A cell is as wide as the shorter of the steps to it and from it.
        if (before := self._latest) is not None:
            if step := max(abs(x - before[0]), abs(y - before[1])):
                before[3], cell[3] = min(before[3], step), step
            else:
                cell[3] = before[3]
        self._latest = self._cells[self._place(x, y)] = cell
        while len(self._cells) > MOST_CELLS:
            self._pitch = 1.5 * self._pitch or self._span() / 1000
            self._cells = {self._place(each[0], each[1]): each for each in self._cells.values()}

    def _place(self, x: float, y: float) -> Point:
        pitch = self._pitch
        return (round(x / pitch) * pitch, round(y / pitch) * pitch) if pitch else (x, y)

    def _span(self) -> float:
        return float(max(max(axis) - min(axis) for axis in zip(*self._cells, strict=True)))

    def cells(self) -> list[tuple[float, float, float, float]]:
        """x, y, value and width of each. The fine ones come last, to be drawn over the coarse."""
        found = [
            (x, y, value, max(width, self._pitch) if width < math.inf else 0.0)
            for (x, y), (_, _, value, width) in self._cells.items()
        ]
        return sorted(found, key=lambda cell: -cell[3])
