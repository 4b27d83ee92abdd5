"""A chain of identities alone, and the economy that it gives a projection."""

import shutil

import pandas as pd
import pytest

import rcp


def test_three_years_by_hand(tmp_path):
    result = rcp.equations(rcp.init_study(tmp_path, example="growth") / "equations.toml", to=2017)
    people, capital, technique, expected = 20, 600, 7, []
    for _ in range(4):
        output = technique * capital**0.3 * (0.4 * people) ** 0.7
        expected.append([people, 1000 * output / people])
        people, capital, technique = 1.012 * people, 0.95 * capital + 0.22 * output, 1.01 * technique
    assert list(result.economy["year"]) == [2014, 2015, 2016, 2017]
    assert result.economy[["population", "income_per_head"]].to_numpy() == pytest.approx(
        pd.DataFrame(expected).to_numpy()
    )
    # What was worked out is never passed off as observed, or as having an interval.
    assert result.simulated.query("period > 2014")[["observed", "low"]].isna().all(axis=None)


def test_its_economy_drives_a_projection(cli, tmp_path):
    cli("init", "growth", "--example", "growth")
    assert "--to" in cli("equations", "growth/equations.toml", code=2).stderr
    assert "Nothing is estimated" in cli("equations", "growth/equations.toml", "--to", 2024, "--full").stdout
    assert "made up" in (tmp_path / "results" / "equations.html").read_text(encoding="utf-8")
    shutil.copy("results/economy.csv", rcp.init_study("iran") / "regions")
    outlook = rcp.project(rcp.calibrate(rcp.load_study("iran")), "abol", levels="nation")
    years = outlook.summary["year"].unique()
    assert years[-1] == 2024 and outlook.info["assumptions"]["growth"]["population"] == pytest.approx(
        1.012 ** len(years)
    )


def test_an_estimated_series_and_an_assumed_one_make_an_economy():
    file = {
        "economy": {"population": "W", "income_per_head": "y"},
        "equation": [{"y": "y", "trend": True}],
        "identity": [{"y": "W", "product": {"W(-1)": 1}, "scale": 2}],
    }
    series = pd.DataFrame({"year": range(2000, 2005), "y": [10, 21, 30, 39, 50], "W": [1, 2, 4, 8, 16]})
    economy = rcp.equations(file, series=series, to=2005).economy.set_index("year")
    assert list(economy.loc[2005, ["population", "income_per_head"]]) == pytest.approx([32, 30 + 3 * 9.8])
    assert economy.loc[2001, "income_per_head"] == 21
    with pytest.raises(rcp.InputError, match="economy has X, which is not a series"):
        rcp.equations(file | {"economy": {"population": "X"}}, series=series)
