"""Find the size at which each comparison reaches a power, on a grid of sizes that they all share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._inference.wald import upper_quantile
from pyrobincid._simulation.truth import Target

SMALLEST = 8
_PILOT_RUNS = 50
# Makes some further runs of one size for some targets, and gives each target's rejections and other measures by run.
Simulator = Callable[[int, Sequence[Target], range], Mapping[Target, Mapping[str, Floats]]]


@dataclass
class Point:
    """One target's runs at one size. A run that fails does not reject."""

    size: int
    runs: dict[str, Floats]

    @property
    def count(self) -> int:
        return len(self.runs["rejected"])

    @property
    def power(self) -> float:
        return float(self.runs["rejected"].mean())

    def probit(self) -> tuple[float, float]:
        """And its variance."""
        share = (self.power * self.count + 0.5) / (self.count + 1)
        z = -upper_quantile(share)
        return z, share * (1 - share) / self.count * 2 * math.pi * math.exp(z * z)


Curve = dict[int, Point]


def grid(limit: int) -> list[int]:
    """Each size is √2 times the last."""
    sizes = (round(SMALLEST * 2 ** (step / 2)) for step in range(64))
    return [*(size for size in sizes if size < limit), limit]


def _bracket(curve: Curve, power: float, sizes: list[int]) -> list[int]:
    """The neighbours of the grid between which the power is reached for good, as far as the runs so far tell.

    There is only one if it is reached at the least size, or not even at the greatest.
    """
    short = [size for size in sorted(curve) if curve[size].power < power]
    if not short or short[-1] == sizes[-1]:
        return short[-1:] or sizes[:1]
    at = sizes.index(short[-1])
    return sizes[at : at + 2]


def search(simulator: Simulator, targets: Sequence[Target], power: float, runs: int, limit: int) -> dict[Target, Curve]:
    """A few runs at doubling sizes find where to look. Then the two sizes about each answer get all the `runs`."""
    sizes, curves = grid(limit), {target: Curve() for target in targets}

    def fill(size: int, wanting: Sequence[Target], count: int) -> None:
        for done in sorted({curves[target][size].count if size in curves[target] else 0 for target in wanting}):
            alike = [t for t in wanting if (curves[t][size].count if size in curves[t] else 0) == done < count]
            for target, more in (simulator(size, alike, range(done, count)) if alike else {}).items():
                before = curves[target][size].runs if done else dict.fromkeys(more, np.zeros(0))
                curves[target][size] = Point(size, {name: np.append(before[name], more[name]) for name in more})

    searching, pilot = list(targets), min(_PILOT_RUNS, runs)
    for size in dict.fromkeys([*sizes[::2], limit]):
        fill(size, searching, pilot)
        searching = [target for target in searching if curves[target][size].power < (1 + power) / 2]
    for count in (min(4 * pilot, runs), runs):
        while needs := _needs(curves, power, sizes, count):
            for size, wanting in needs.items():
                fill(size, wanting, count)
    return curves


def _needs(curves: Mapping[Target, Curve], power: float, sizes: list[int], count: int) -> dict[int, list[Target]]:
    """By size, the targets that lack runs there. The limit, whose runs are slow, gets none if it is clearly short."""
    needs: dict[int, list[Target]] = {}
    for target, curve in curves.items():
        bracket = _bracket(curve, power, sizes)
        if bracket == sizes[-1:]:
            z, variance = curve[sizes[-1]].probit()
            bracket = [] if z + 3 * math.sqrt(variance) < -upper_quantile(power) else bracket
        for size in bracket:
            if size not in curve or curve[size].count < count:
                needs.setdefault(size, []).append(target)
    return needs


def crossing(curve: Curve, power: float) -> tuple[Point, Point] | None:
    """The last two sizes tried between which the power is reached."""
    points = [curve[size] for size in sorted(curve)]
    return next(((a, b) for a, b in reversed(list(pairwise(points))) if a.power < power <= b.power), None)


def size_between(below: Point, above: Point, power: float) -> tuple[float, float, float]:
    """The size, and its 95% Monte Carlo interval. The probit of the power is linear in the root of the size."""
    (low, low_variance), (high, high_variance) = below.probit(), above.probit()
    rise = max(high - low, 1e-9)
    share = min(max((-upper_quantile(power) - low) / rise, 0), 1)
    reach = upper_quantile(0.025) * math.sqrt((1 - share) ** 2 * low_variance + share**2 * high_variance) / rise
    start, step = math.sqrt(below.size), math.sqrt(above.size) - math.sqrt(below.size)
    size, least, most = (max(start + step * each, 1) ** 2 for each in (share, share - reach, share + reach))
    return size, least, most
