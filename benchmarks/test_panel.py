"""The panel fit beside statsmodels, and its growth with the number of rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import perfectbms as pb

#: Over 14 years with 30 % of them absent, this is 366,000 rows, in thousands of patterns of gaps.
POLICIES = 37_400


def fit_synthetic(panel):
    formula = "claims ~ sex * usage + colour + bands(age, 25, 35, 50, 65) + log(value)"
    return pb.fit_panel(panel, formula, policy="id", period="year", exposure="exposure")


def ragged_panel(n):
    """Shuffled rows, with a covariate that makes each a cell of its own: the costliest kind of panel."""
    panel = pb.synthetic_panel(n, years=14, gaps=0.3, seed=1)
    panel["value"] = np.random.default_rng(1).lognormal(9, 1, len(panel))
    return panel.sample(frac=1, random_state=1)


@pytest.mark.parametrize(("correlation", "peer_rounds"), [("exchangeable", 3), ("unstructured", 1)])
def test_the_french_panel(race, public_data, correlation, peer_rounds):
    panel, fits = pd.read_csv(public_data("fremotor2_panel.csv.gz")), {}

    def ours():
        columns = {"policy": "IDpol", "period": "Year", "exposure": "Expo"}
        fits["ours"] = pb.fit_panel(panel, "NbClaim ~ VehPower", correlation=correlation, **columns)

    def peer():
        fits["peer"] = sm.GEE.from_formula(
            "NbClaim ~ VehPower",
            "IDpol",
            panel,
            time=(panel.Year - panel.Year.min()).to_numpy(),
            offset=np.log(panel.Expo),
            family=sm.families.Poisson(),
            cov_struct=getattr(sm.cov_struct, correlation.title())(),
        ).fit()

    ours()
    race(
        f"GEE on the French panel, {correlation}",
        ours=ours,
        peer=peer,
        peer_name="statsmodels",
        must=30,
        rounds=3,
        peer_rounds=peer_rounds,
    )
    np.testing.assert_allclose(fits["ours"].coefficients, fits["peer"].params, atol=1e-5)
    np.testing.assert_allclose(fits["ours"].standard_errors, fits["peer"].bse, rtol=1e-4)


def test_ten_times_the_rows(race):
    small, large = ragged_panel(POLICIES), ragged_panel(10 * POLICIES)
    fit_synthetic(small)
    race(
        f"GEE on {len(large):,} rows with gaps",
        ours=lambda: fit_synthetic(large),
        peer=lambda: fit_synthetic(small),
        peer_name=f"ten fits of {len(small):,} rows",
        peer_scale=10,
        must=0.7,
        goal=1,
        rounds=2,
    )


def test_the_memory_of_ten_times_the_rows(measure):
    panel = ragged_panel(10 * POLICIES)
    _, peak = measure(f"GEE on {len(panel):,} rows with gaps", lambda: fit_synthetic(panel), rounds=1)
    assert peak + panel.memory_usage(deep=True).sum() < 4e9
