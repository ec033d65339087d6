"""Does an effect differ between subgroups?"""

import math
from collections.abc import Iterator

import numpy as np

from pyrobincid._arrays import Floats, special
from pyrobincid._classes import frozen
from pyrobincid._engine.advice import on_log_scale
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.run import Findings
from pyrobincid._inference.wald import Wald
from pyrobincid._plan.choices import RATIOS
from pyrobincid._planning import Plan


@frozen
class Interaction:
    """Chi-squared on `df`; or, if `df_denominator` is finite, F."""

    first: Effect
    statistic: float
    df: int
    df_denominator: float
    p_value: float


def interactions(plan: Plan, findings: Findings) -> Iterator[Interaction]:
    """A Wald test for each pair and method with two or more subgroups. Ratios are compared by their logarithms."""
    for method in plan.method:
        effects, families = findings.of(method), dict[tuple[int, int], list[int]]()
        for at, effect in enumerate(effects):
            families.setdefault(effect.sample.comparison.arms, []).append(at)
        joint = findings.covariance(method) if plan.cluster and effects else None  # a patient may be in several
        for chosen in families.values():
            tests = [on_log_scale(effects[at].test) if plan.contrast in RATIOS else effects[at].test for at in chosen]
            if len(chosen) > 1 and not (plan.cluster and joint is None):
                block = np.eye(len(chosen)) if joint is None else joint[np.ix_(chosen, chosen)]
                yield _test(effects[chosen[0]], tests, block)


def _test(first: Effect, tests: list[Wald], block: Floats) -> Interaction:

    size, errors = len(tests), np.array([test.std_error for test in tests])
    if not (errors > 0).all():
        return Interaction(first=first, statistic=math.nan, df=size - 1, df_denominator=math.inf, p_value=math.nan)
    scale, differences = errors / np.sqrt(block.diagonal()), np.eye(size)[1:] - np.eye(size)[0]
    gaps = differences @ [test.estimate for test in tests]
    spread = differences @ (block * scale * scale[:, None]) @ differences.T
    statistic = float(gaps @ np.linalg.pinv(spread, hermitian=True) @ gaps)
    shares = errors**-2 / (errors**-2).sum()
    doubt = float(((1 - shares) ** 2 / [test.df for test in tests]).sum()) / (size**2 - 1)
    if doubt:  # Welch's analysis of variance
        statistic /= (size - 1) * (1 + 2 * (size - 2) * doubt)
    denominator = 1 / (3 * doubt) if doubt else math.inf
    p_value = special().fdtrc(size - 1, denominator, statistic) if doubt else special().chdtrc(size - 1, statistic)
    return Interaction(
        first=first, statistic=statistic, df=size - 1, df_denominator=denominator, p_value=float(p_value)
    )
