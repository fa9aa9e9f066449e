"""Laying out charts for templates/charts.html. Positions are percentages, so a chart fits any width with no script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise

from portal.filters import day, number

DATE_LABELS = 4  # what a phone has room for


@dataclass(frozen=True)
class Point:
    date: date
    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class DayChart:
    """One value a day. A day without one stays empty: no line is drawn across it."""

    title: str
    unit: str
    first: date
    last: date
    points: Sequence[Point]
    bars: bool = False
    least_span: float = 1
    """Of the axis, so that a trifling change does not fill the chart."""
    limit: float | None = None

    @property
    def day_width(self) -> float:
        return 100 / ((self.last - self.first).days + 1)

    def x(self, when: date) -> float:
        return round(((when - self.first).days + 0.5) * self.day_width, 2)

    def y(self, value: float) -> float:
        return round(100 * (self.levels[-1] - value) / (self.levels[-1] - self.levels[0]), 2)

    @cached_property
    def levels(self) -> list[float]:
        """Round values that enclose all that is drawn."""
        values = [value for p in self.points for value in (p.value, p.low, p.high, self.limit) if value is not None]
        low, high = (0 if self.bars else min(values)), max(values)
        spare = max(self.least_span - (high - low), 0)
        low, high = (low, high + spare) if self.bars else (max(low - spare / 2, 0), high + spare / 2)
        power = 10 ** math.floor(math.log10((high - low) / 4))
        step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor * 4 >= high - low)
        return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]

    @property
    def dates(self) -> list[date]:
        days = (self.last - self.first).days + 1
        return sorted({self.first + timedelta(int(days * (n + 0.5) / DATE_LABELS)) for n in range(DATE_LABELS)})

    @property
    def joined(self) -> list[tuple[Point, Point]]:
        return [(one, after) for one, after in pairwise(self.points) if (after.date - one.date).days == 1]

    def amount(self, value: float | None) -> str:
        return number(value, 1 if self.unit == "%" and value not in (0, 100) else 0, self.unit)

    def describe(self, point: Point) -> str:
        spread = f" ({number(point.low)} to {number(point.high)})" if point.low is not None else ""
        return f"{day(point.date)}: {self.amount(point.value)}{spread}"

    @property
    def summary(self) -> str:
        """For those who cannot see it."""
        values = [point.value for point in self.points]
        spread = f"{self.amount(min(values))} to {self.amount(max(values))}"
        return f"{self.title}, {spread} over {len(values)} days. Latest, {self.describe(self.points[-1])}"
