"""Checking perfect samples of the continuous system against its computed law.

Under the law F, a sample is 0 with probability F(0), and otherwise F(sample) is uniform above F(0).
"""

from collections.abc import Callable

import numpy as np

from perfectbms_kernels.arrays import Floats

from ..base.results import Result, result
from ..base.text import Columns

#: The chance that a right sampler fails any of the checks.
FALSE_ALARM_RATE = 1e-3
#: The far tail is the top 1 % of the positive states, where a sampler that drops slow samples errs most.
FAR_TAIL = 0.01


@result
class ContinuousValidation(Result):
    """Perfect samples against the computed law.

    Attributes
    ----------
    passed
        Whether every p-value is at least `false_alarm_rate` divided by the number of checks.
    checks, expected, observed, p_values
        Each check's name, its figure under the law and in the samples, and its exact p-value.
    """

    passed: bool
    n: int
    seed: int
    false_alarm_rate: float
    checks: tuple[str, ...]
    expected: Floats
    observed: Floats
    p_values: Floats

    def _headline(self) -> str:
        return (
            f"{'Passed' if self.passed else 'FAILED'}: {self.n:,} perfect samples against the computed law, "
            f"seed {self.seed}\nA right sampler fails at most 1 run in {1 / self.false_alarm_rate:,.0f}"
        )

    def _columns(self) -> Columns:
        return {
            "check": self.checks,
            "expected": self.expected,
            "observed": self.observed,
            "p_value": self.p_values,
            "passed": self.p_values >= self.false_alarm_rate / len(self.checks),
        }


def validate_states(states: Floats, cdf: Callable[[Floats], Floats], seed: int) -> ContinuousValidation:
    """Test the atom at zero, the shape of the rest, and its far tail."""
    from scipy import stats

    positive = states[states != 0]
    levels = cdf(np.append(0.0, positive))
    atom, n = float(levels[0]), len(states)
    zeros = n - len(positive)
    rows = [("share at zero", atom, zeros / n, stats.binomtest(zeros, n, atom).pvalue)]
    if len(positive) and atom < 1:
        uniforms = (levels[1:] - atom) / (1 - atom)
        shape, far = stats.ks_1samp(uniforms, stats.uniform.cdf), int((uniforms > 1 - FAR_TAIL).sum())
        far_p_value = stats.binomtest(far, len(positive), FAR_TAIL).pvalue
        rows += [
            (
                "Kolmogorov distance above zero",
                stats.kstwo.median(len(positive)),
                shape.statistic,
                shape.pvalue,
            ),
            ("share of those in the far tail", FAR_TAIL, far / len(positive), far_p_value),
        ]
    names, expected, observed, p_values = zip(*rows, strict=True)
    return ContinuousValidation(
        passed=bool(np.min(p_values) >= FALSE_ALARM_RATE / len(rows)),
        n=n,
        seed=seed,
        false_alarm_rate=FALSE_ALARM_RATE,
        checks=names,
        expected=np.array(expected),
        observed=np.array(observed),
        p_values=np.array(p_values),
    )
