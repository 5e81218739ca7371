"""Small systems, and their laws by routes that share nothing with the library."""

import mpmath
import numpy as np
from scipy import special, stats

import perfectbms as pb


def rule_table(folder, text, name="scale"):
    path = folder / f"{name}.csv"
    path.write_text(text, encoding="utf-8")
    return pb.load_system(path)


def ladder(n_classes, up):
    """One class down for a claim-free year, `up` classes up for each claim."""

    def step(level, claims):
        return min(level + up * claims, n_classes - 1) if claims else max(level - 1, 0)

    return pb.System.from_rule(step, lambda level: 50 + level, n_classes - 1, max_claims=n_classes // up + 1)


def ladder_laws(n_classes, up, frequencies):
    """π as [frequency, class], from the balance of flows across each cut, in logarithms."""
    log_tails = stats.poisson.logsf(np.arange(n_classes // up + 1), frequencies[:, None])
    logs = np.zeros((len(frequencies), n_classes))
    for level in range(1, n_classes):
        flows = logs[:, :level] + log_tails[:, (level - 1 - np.arange(level)) // up]
        logs[:, level] = special.logsumexp(flows, axis=1) + frequencies
    return special.softmax(logs, axis=1)


def fine_grid(shape):
    """Values of Θ and their weights: equal steps in a variable that makes both tails vanish fast."""
    t = np.linspace(-7, 7, 2001) if shape < 20 else np.linspace(-12, 16, 401) / np.sqrt(shape)
    tail = np.exp(-1 - t) * (shape < 20)
    effect = np.exp(t - tail)
    return effect, stats.gamma.pdf(effect, shape, scale=1 / shape) * effect * (1 + tail) * (t[1] - t[0])


def no_claim_moments(n_classes, portfolio):
    """E[h; years without a claim] for h = 1, Θ, Λ, ΛΘ, from the gamma law's Laplace transform."""
    with mpmath.workdps(60):
        shape = mpmath.mpf(portfolio.shape)
        classes = [
            (mpmath.mpf(frequency), mpmath.mpf(weight))
            for frequency, weight in zip(portfolio.frequencies, portfolio.weights, strict=True)
        ]
        moments = []
        for prior, effect in [(0, 0), (0, 1), (1, 0), (1, 1)]:
            at_least = [
                sum(w * f**prior * (1 + years * f / shape) ** -(shape + effect) for f, w in classes)
                for years in range(n_classes)
            ]
            moments.append([float(a - b) for a, b in zip(at_least, [*at_least[1:], 0], strict=True)])
    return np.array(moments)
