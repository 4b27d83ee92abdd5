"""Estimates and simulations of equation chains, against hand calculation, statsmodels and the USDA's report."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.regression.linear_model import GLS, OLS

import rcp
from rcp.study.source import EXAMPLES
from tests.estimation.support import estimated, path_of, yearly
from tests.support import CHECKS, ROOT, needs_checks

# The errors 1, -1, -1, 1 owe nothing to a constant or to income, so use = 10 + 2 income, with s² = 4 / 2.
LINE = yearly(income=[1, 2, 3, 4, 5, 6], use=[13, 13, 15, 19, 21, 26])
USE = {"y": "use", "x": "income", "sample": [2001, 2004]}


def test_least_squares_by_hand():
    result = estimated(LINE, USE)
    assert result.coefficients["term"].tolist() == ["const", "income"]
    assert result.coefficients["estimate"].tolist() == approx([10, 2])
    assert result.coefficients["se"].tolist() == approx([math.sqrt(3), math.sqrt(0.4)])
    assert result.coefficients["p"][1] == approx(1 - math.sqrt(10 / 12))  # t² = 10, with 2 degrees of freedom
    assert result.equations.loc[0, ["n", "r2", "se", "durbin_watson"]].tolist() == approx([4, 5 / 6, 2**0.5, 2])
    assert any("Too few observations for the terms: use (4 for 2)" in one for one in result.warnings)


def test_accuracy_by_hand():
    scores = estimated(LINE, USE, to=2006).accuracy.set_index("sample")
    # In the sample, errors of 1, 1, -1 against changes of 0, 2, 4. After it, -1 and -4 against 2 and 7 from 2004.
    assert scores["theil_u"].tolist() == approx([math.sqrt(3 / 20), math.sqrt(17 / 53)])
    assert scores["mean_error_pct"].tolist() == approx([0, -500 / 47])
    assert scores["mean_absolute_error_pct"].tolist() == approx([400 / 60, 500 / 47])


def test_a_chain_feeds_on_its_own_values_in_any_order():
    # Observed harvests are 2 use - 10, and fit exactly. Simulated use is 12, 14, ..., 22.
    table = yearly(2000, income=range(7), use=[None, 13, 13, 15, 19], harvest=[None, 16, 16, 20, 28], stock=[100])
    stock = {"y": "stock", "sum": {"stock(-1)": 1, "surplus": 0.5}}
    surplus = {"y": "surplus", "sum": {"harvest": 1, "use": -1}, "scale": 2}
    result = estimated(table, {"y": "harvest", "x": "use"}, USE, identity=[stock, surplus], to=2006)
    assert path_of(result, "harvest") == approx([14, 18, 22, 26, 30, 34])
    assert path_of(result, "stock") == approx([102, 106, 112, 120, 130, 142])
    assert path_of(result, "stock", "observed") == approx([103, 106, 111, 120])


def test_a_projection_starts_from_the_data_and_a_simulation_from_itself():
    # Through the origin, b = (1×2 + 2×1 + 1×5) / (1 + 4 + 1).
    result = estimated(yearly(y=[1, 2, 1, 5]), {"y": "y", "x": "y(-1)", "constant": False}, to=2006)
    assert path_of(result, "y") == approx([1.5**power for power in range(1, 6)])
    assert path_of(result, "y", "projected") == approx([7.5, 11.25])
    assert any("y is unstable" in one for one in result.warnings)


def test_logs_spare_the_trend_and_fixed_terms():
    x, war = np.array([1, 3, 2, 5, 4, 7, 9]), np.array([0, 0, 1, 0, 0, 0, 1])
    y = 3 * x**0.5 * np.exp(0.1 * np.arange(1, 8) - war)
    equation = {"y": "y", "x": "x", "fixed": "war", "log": True, "trend": True}
    result = estimated(yearly(x=x, war=war, y=y[:6]), equation, to=2007)
    assert result.coefficients["estimate"].tolist() == approx([math.log(3), 0.1, 0.5, -1])
    assert path_of(result, "y") == approx(y)
    assert any("fits exactly" in one for one in result.warnings)


def test_an_identity_makes_the_data_of_an_equation_and_another_undoes_it():
    table = LINE.assign(people=[2, 2, 4, 4, 5, 5], total=[26, 26, 60, 76, None, None]).drop(columns="use")
    per_head = {"y": "use", "product": {"total": 1, "people": -1}}
    result = estimated(table, USE, identity=[per_head, {"y": "total", "product": {"use": 1, "people": 1}}], to=2006)
    assert path_of(result, "total") == approx([24, 28, 64, 72, 100, 110])


def test_an_identity_carries_an_assumed_series_past_the_table():
    result = estimated(LINE[:4], USE, identity=[{"y": "income", "product": {"income(-1)": 1}, "scale": 1.5}], to=2006)
    assert path_of(result, "use", "projected") == approx([22, 28])


def test_warnings_of_a_wrong_scale_and_of_a_negative_projection():
    table = yearly(income=[1, 2, 3, 4, -9], use=[13, 13, 15, 19], half=[6.5, 6.5, 7.5, 9.5])
    for scale, wrong in ((0.5, False), (5, True)):
        told = "".join(estimated(table, USE, identity=[{"y": "half", "sum": {"use": scale}}], to=2005).warnings)
        assert ("in 2004 it gives 95, and the table has 9.5" in told) == wrong
        assert "below zero where the data never do: use in 2005" in told


def test_units_do_not_change_a_fit():
    result = estimated(LINE.assign(income=LINE["income"] * 1e18, use=LINE["use"] * 1e-6), USE)
    assert result.coefficients["estimate"].tolist() == approx([1e-5, 2e-24], rel=1e-9, abs=0)


def test_an_interval_is_students_and_widens_along_a_chain():
    random = np.random.default_rng(1)
    x = np.arange(14.0)
    y = 3 + x[:12] + random.normal(size=12)
    result = estimated(yearly(x=x, y=y), {"y": "y", "x": "x"}, identity=[{"y": "z", "sum": {"y": -2}}], to=2014)
    design = np.column_stack([np.ones(14), x])
    low, high = OLS(y, design[:12]).fit().get_prediction(design[12:]).conf_int(obs=True, alpha=0.1).T
    assert path_of(result, "y", "low") == approx(low, abs=0.06)
    assert path_of(result, "y", "high") == approx(high, abs=0.06)
    assert path_of(result, "z", "low") == approx(-2 * high, abs=0.12)


def test_no_interval_is_made_from_the_draws_that_survive():
    table = yearly(income=[1, 2, 3, 4, -4], use=[13, 13, 15, 19])
    result = estimated(table, USE, identity=[{"y": "root", "product": {"use": 0.5}}], to=2005)
    assert path_of(result, "root", "projected") == approx([2**0.5]) and not path_of(result, "root", "low")
    assert any("root have no interval" in one for one in result.warnings)


@pytest.mark.parametrize("given", [{"rho": 0.6}, {}])
def test_prais_winsten_is_generalised_least_squares(given):
    random = np.random.default_rng(2)
    x, u = random.normal(size=202), np.zeros(200)
    for t in range(1, 200):
        u[t] = 0.6 * u[t - 1] + random.normal()
    y, design = 1 + 2 * x[:200] + u, np.column_stack([np.ones(202), x])
    result = estimated(yearly(1801, x=x, y=y), {"y": "y", "x": "x", "method": "ar1", **given}, to=2002)
    rho = result.equations["rho"][0]
    expected = GLS(y, design[:200], sigma=rho ** abs(np.subtract.outer(range(200), range(200)))).fit()
    assert result.coefficients["estimate"].tolist() == approx(expected.params)
    assert result.coefficients["se"].tolist() == approx(expected.bse)
    left = expected.resid
    assert rho == approx(given.get("rho", left[1:] @ left[:-1] / (left[:-1] @ left[:-1]))) == approx(0.6, abs=0.1)
    assert path_of(result, "y", "projected") == approx(
        design[200:] @ expected.params + left[-1] * rho ** np.array([1, 2])
    )


def test_the_long_run_of_a_lagged_equation_by_hand():
    x, y = [1, 3, 2, 5, 4, 7, 9, 6], [4.0]
    for t in range(1, 8):
        y.append(1 + 0.75 * y[-1] + 2 * x[t] - 0.5 * x[t - 1])
    result = estimated(yearly(x=x, y=y), {"y": "y", "x": ["y(-1)", "x", "x(-1)"]})
    assert result.long_run["estimate"].tolist() == approx([6]) and result.equations["adjustment"][0] == approx(-0.25)


@pytest.fixture(scope="module")
def usda():
    return rcp.equations(EXAMPLES / "usda" / "equations.toml", to=1982)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("CGAH", [707.1769, 35.1615, 0.1787, -1.9799]),
        ("CGCF", [-379.9201, 0.3772, 0.2846, 0.0754, 1.172]),
        ("CGES", [194.7569, 0.1227, -0.2549, -0.0197, 0.6224]),
        ("BAH", [988.4584, 64.4549, -2.4333, 2.7498]),
    ],
)
def test_the_usdas_printed_coefficients(usda, name, printed):
    assert usda.coefficients.query("equation == @name")["estimate"].tolist() == approx(printed, rel=0.01)


def test_the_usdas_own_projection_of_wheat(usda):
    ours = [path_of(usda, name, "projected")[-1] for name in ("WQ", "WCT", "WNM")]
    assert ours == approx([6500, 7400, 800], rel=0.03)


@needs_checks
def test_the_manuals_table_of_1982_is_current(usda):
    page = (ROOT / "docs" / "equations.md").read_text(encoding="utf-8")
    ours = usda.simulated.query("period == 1982").set_index("series")
    recorded = pd.read_csv(CHECKS / "iran_series_1961_2016.csv", index_col="year").loc[1982]
    codes = {"wheat": "WQ WCT WNM", "rice": "RMQ RCT RNM", "maize": "CQ CCT CM", "barley": "BQ BCT BM"}
    for crop, names in codes.items():
        for what, name in zip(("production", "consumption", "imports"), names.split(), strict=True):
            cells = "{:,.0f} | {:,.0f} to {:,.0f}".format(*ours.loc[name, ["projected", "low", "high"]])
            assert f"| {crop} {what} | {cells} | {recorded[f'{crop}_{what}_kt']:,.0f} |" in page
