"""ARDL and the bounds test, against published values, statsmodels and simulated series."""

import itertools
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, recursive_olsresiduals

import rcp
from rcp.estimation.timeseries import ardl, regression
from rcp.estimation.timeseries.ardl import Bounds, simulate_bounds
from rcp.estimation.timeseries.series import Calendar, Series
from rcp.estimation.timeseries.specification import Equation
from rcp.threads import single_threaded
from tests.estimation.support import estimated, yearly
from tests.support import CHECKS, ROOT, TWO_CROPS, needs_checks

ARDL = {"y": "y", "x": ["a", "b"], "method": "ardl"}
PAGE = ROOT / "docs" / "equations.md"


def related(count, seed=0, price=-0.4):
    """y closes half of its gap from 2 + price a + 0.7 b each year."""
    random = np.random.default_rng(seed)
    a, b = random.normal(0, 0.1, (2, count)).cumsum(axis=1)
    y = np.full(count, 2.0)
    for t in range(1, count):
        y[t] = 0.5 * y[t - 1] + 0.5 * (2 + price * a[t] + 0.7 * b[t]) + random.normal(0, 0.01)
    return yearly(1901, y=y, a=a, b=b)


def lagged(table, order):
    columns = {
        f"{name}{lag}": table[name].shift(lag)
        for name, lags in zip("yab", order, strict=True)
        for lag in range(lags + 1)
    }
    return pd.DataFrame(columns).iloc[:, 1:].assign(const=1.0)


@needs_checks
def test_the_earnings_equation_of_pesaran_shin_and_smith():
    equation = {"y": "w", "x": ["Prod", "UR", "Wedge", "Union"], "fixed": ["D7475", "D7579"], "method": "ardl"}
    equation |= {"order": [6, 1, 5, 4, 5], "sample": ["1972Q1", "1997Q4"]}
    result = rcp.equations({"series": str(CHECKS / "pss2001.csv"), "equation": [equation]})
    found = result.equations.iloc[0]
    assert [round(found["bounds_f"], 7), round(found["bounds_t"], 4)] == approx([5.5500885, -3.9143], abs=1e-9)
    assert found["adjustment"] == approx(-0.229, abs=5e-4)
    assert result.long_run["estimate"].tolist() == approx([1.063, -0.105, -0.943, 1.481], abs=5e-4)
    assert result.long_run["se"].tolist() == approx([0.050, 0.034, 0.265, 0.311], abs=5e-4)
    assert found["verdict"] == "long-run relation by F alone"


# At 5%. Pesaran, Shin and Smith (2001) as the R package ARDL gives them, and Narayan (2005) as dynamac does.
@pytest.mark.parametrize(
    ("count", "deterministic", "k", "f", "t"),
    [
        (500, 1, 4, (2.86, 4.01), (-2.86, -3.99)),
        (300, 0, 1, (3.15, 4.11), (-1.95, -2.60)),
        (300, 2, 1, (6.56, 7.30), (-3.41, -3.69)),
        (35, 1, 1, (5.290, 6.175), None),
        (35, 1, 4, (3.276, 4.630), None),
    ],
)
def test_simulated_bounds_are_the_published_ones(count, deterministic, k, f, t):
    with single_threaded():
        bounds = simulate_bounds((1, *[0] * k), np.vander(np.arange(count), deterministic))
    assert bounds["F", 0.05] == approx(f, rel=0.03)
    assert not t or bounds["t", 0.05] == approx(t, rel=0.03)


@pytest.mark.parametrize("lags", [{"order": [2, 1, 1]}, {"max_lag": 2}])
def test_about_one_in_twenty_unrelated_random_walks_pass(lags):
    random, equation, outcomes = np.random.default_rng(13), Equation(**ARDL, **lags), []
    for walks in random.normal(size=(1000, 3, 37)).cumsum(axis=2):
        values = {(name, t): value for name, walk in zip("yab", walks, strict=True) for t, value in enumerate(walk)}
        design = ardl.build_ardl(equation, Series("", Calendar(1), range(37), values, []), "")
        test = ardl.bounds_test(regression.fit(design), Calendar(1))
        outcomes.append([test.outcome("F") == ardl.RELATION, test.outcome("t") == ardl.RELATION])
    assert len(design.y) == 35
    assert np.mean(outcomes, axis=0) == approx([0.05, 0.05], abs=0.02)


@pytest.mark.parametrize(
    ("f", "t", "verdict"),
    [
        (6, -5, "long-run relation"),
        (6, -3.5, "long-run relation by F alone"),
        (6, 5, "no long-run relation"),
        (4.5, -5, "inconclusive"),
        (3, -5, "no long-run relation"),
    ],
)
def test_the_verdict_takes_both_tests(f, t, verdict):
    assert ardl.BoundsTest(f, t, {("F", 0.05): Bounds(4, 5), ("t", 0.05): Bounds(-3, -4)}).verdict == verdict


def test_a_known_long_run_is_recovered():
    result = estimated(related(80), ARDL)
    found = result.equations.iloc[0]
    assert (found["order"], found["verdict"], found["n"]) == ("(1, 0, 0)", "long-run relation", 78)
    assert found["adjustment"] == approx(-0.5, abs=0.03)
    assert result.long_run["estimate"].tolist() == approx([-0.4, 0.7], abs=0.02)
    assert result.unit_roots["integration"].tolist() == ["I(1)"] * 3 and not result.warnings


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_lags_are_chosen_on_one_sample(criterion):
    table = related(40, seed=4)
    table["y"] += 0.05 * table["a"].shift(2, fill_value=0)

    def score(order):
        return getattr(OLS(table["y"].to_numpy()[3:], lagged(table, order).to_numpy()[3:]).fit(), criterion)

    best = min(itertools.product(range(1, 4), range(4), range(4)), key=score)
    found = estimated(table, ARDL | {"max_lag": 3, "criterion": criterion}).equations.iloc[0]
    assert (found["order"], found["first"]) == (str(best), 1904)


def test_the_tests_agree_with_statsmodels_on_the_error_correction_form():
    table = related(36, seed=5)
    result = estimated(table, ARDL | {"order": [1, 1, 0]})
    found = result.equations.iloc[0]
    terms = np.column_stack([table["y"].shift(), table["a"].shift(), table["b"], table["a"].diff(), np.ones(36)])[1:]
    expected = OLS(np.diff(table["y"]), terms).fit()
    assert [found["bounds_f"], found["bounds_t"]] == approx(
        [expected.f_test(np.eye(5)[:3]).fvalue, expected.tvalues[0]]
    )
    correlation = acorr_breusch_godfrey(expected, 1, result_object=True)
    assert [found["serial_correlation_f"], found["serial_correlation_p"]] == approx(
        [correlation.fval, correlation.fpval]
    )
    *_, sums, limits = recursive_olsresiduals(expected)
    assert result.cusum["cusum"].tolist() == approx(sums[1:], abs=1e-3)
    assert result.cusum["limit"][:-1].tolist() == approx(limits[1, 1:])


def test_a_break_before_a_late_dummy_is_seen():
    table = related(80).assign(late=lambda table: 1.0 * (table.index == 1979))
    table.loc[1941:, "y"] += np.linspace(0, 1.5, 40)
    result = estimated(table, ARDL | {"order": [1, 0, 0], "fixed": "late"})
    assert len(result.cusum) == 79 - 5 and result.equations["cusum"][0] == "unstable"
    assert re.search("CUSUM of y leaves its 5% band in 19[4-7]", "".join(result.warnings))


def test_doubts_about_an_ardl():
    table, noise = related(80), np.random.default_rng(1).normal(size=81)
    told = "".join(
        estimated(table.assign(b=table["b"].cumsum(), y=noise[1:] + noise[:-1]), ARDL | {"order": [1, 0, 0]}).warnings
    )
    assert "b seems integrated twice" in told and "a seems integrated" not in told
    assert "y seems stationary" in told and "serially correlated" in told


DEMAND = ARDL | {"log": True, "order": [1, 0, 0], "demand": {"crop": "a", "price": "a", "income": "b"}}


def test_a_demand_gives_a_line_that_a_study_takes(study_of):
    result = estimated(np.exp(related(80)), DEMAND)
    (line,) = result.demand_elasticities.to_dict("records")
    assert list(line) == ["crop", "demand_elasticity", "income_elasticity", "source"]
    assert [line["demand_elasticity"], line["income_elasticity"]] == approx([-0.4, 0.7], abs=0.02)
    assert "ARDL(1, 0, 0), 1902-1980" in line["source"] and "finds a long-run relation" in line["source"]
    markets = pd.DataFrame([line | {"market": "closed"}, {"crop": "b", "market": "fixed"}]).to_csv(index=False)
    assert not study_of(TWO_CROPS, {"regions/markets.csv": markets}).warnings
    assert estimated(np.exp(related(80)), ARDL | {"log": True, "order": [1, 0, 0]}).demand_elasticities.empty


@pytest.mark.parametrize(
    ("table", "objection"),
    [
        (related(80, price=0.4), "which markets.csv refuses"),
        (related(80).assign(y=related(80, seed=9)["a"]), "the bounds test finds no long-run relation"),
    ],
)
def test_an_objection_to_a_demand_is_told_and_goes_with_its_line(table, objection):
    with pytest.warns(rcp.RcpWarning, match=f"Do not use the line for a in markets.csv: .*{objection}"):
        assert objection in estimated(np.exp(table), DEMAND).demand_elasticities["source"][0]


def test_imports_are_never_a_demand():
    table = np.exp(related(80)).rename(columns={"y": "wheat_imports"})
    with pytest.raises(rcp.InputError, match="wheat_imports seems to be imports"):
        estimated(table, DEMAND | {"y": "wheat_imports"})
    with pytest.raises(rcp.InputError, match="y, which is made from wheat_imports, seems"):
        estimated(table, DEMAND, identity=[{"y": "y", "product": {"wheat_imports": 1, "b": -1}}])


@needs_checks
@pytest.mark.parametrize("crop", ["wheat", "maize"])
@pytest.mark.parametrize("rate", ["official", "market"])
def test_the_manuals_import_demands_are_current(crop, rate):
    page = PAGE.read_text(encoding="utf-8")
    text = re.findall("```toml\n(.*?)```", page, re.S)[-1].replace("wheat", crop).replace("official", rate)
    result = rcp.equations(tomllib.loads(text) | {"series": str(CHECKS / "iran_series_1961_2016.csv")})
    found = result.equations.iloc[0]
    cells = [f"{found[name]:.2f}" for name in ("bounds_f", "bounds_t", "adjustment")]
    cells += [f"{one.estimate:.2f} ({one.se:.2f})" for one in result.long_run.itertuples()]
    assert f"| {crop} | {rate} | {found['order']} | {' | '.join(cells)} |" in page
    assert found["verdict"] == "no long-run relation"
