"""What `rcp equations` reads, refuses and writes."""

import re

import pandas as pd
import pytest
from pytest import approx

import rcp
from benchmarks.synthetic import write_files
from tests.estimation.support import estimated, path_of, yearly
from tests.support import ROOT, snapshot

TABLE = yearly(x=[1, 3, 2, 5, 4, 7, 9, 6, 8, 12], y=[4, 9, 7, 12, 9, 17, 21, 14])
Y = {"y": "y", "x": "x"}
TOML = 'series = "series.csv"\n[[equation]]\ny = "use"\nx = "income"\n'
CSV = "year,income,use\n2001,1,13\n2002,2,13\n2003,3,15\n2004,4,19\n2005,5.5,\n"


def altered(name, year, value):
    table = TABLE.copy()
    table.loc[year, name] = value
    return table


@pytest.mark.parametrize(
    ("table", "equation", "identity", "message"),
    [
        (altered("x", 2004, None), Y, [], "equation for y: x has no value in 2004"),
        (altered("y", 2004, None), Y, [], "y has no value in 2004"),
        (TABLE.drop(2004), Y, [], "x has no value in 2004"),
        (TABLE, Y | {"x": "x(-2)", "sample": [2001, 2008]}, [], "x has no value in 1999 and 2000.*sample in 2003"),
        (altered("x", 2003, 0), Y | {"log": True}, [], "x is 0 in 2003, and only a positive number has a log"),
        (altered("y", 2003, -2), Y | {"log": True}, [], "y is -2 in 2003"),
        (altered("x", 2010, -1), Y | {"log": True}, [], "x is -1 in 2010, and the equation for y takes its log"),
        (TABLE.assign(z=2 * TABLE["x"] + 1), Y | {"x": ["x", "z"]}, [], "const, x and z are collinear over 2001-2008"),
        (TABLE.assign(z=0), Y | {"fixed": "z"}, [], "z is zero throughout 2001-2008"),
        (TABLE, Y, [{"y": "x", "sum": {"y": 1}}], "needs [xy], which needs [xy]: a circle, in 2001"),
        (TABLE, Y | {"x": "y"}, [], "y needs y: a circle"),
        (altered("x", 2009, None), Y, [], "x has no value in 2009. The simulation of 2001-2010 needs it"),
        (
            altered("x", 2009, None),
            Y | {"x": "z"},
            [{"y": "z", "sum": {"x": 2}}],
            "z has no value in 2009, as x has none",
        ),
        (altered("x", 2003, 0), Y | {"x": "z"}, [{"y": "z", "product": {"x": -1}}], "as x is 0 in 2003, and cannot be"),
        (TABLE, Y, [{"y": "stock", "sum": {"stock(-1)": 1, "y": 1}}], "stock has no value in 2000"),
        (TABLE, Y | {"sample": [2001, 2002]}, [], "2001-2002 gives 2 observations, too few for 2 terms"),
        (TABLE, Y | {"method": "ardl", "max_lag": 1}, [], "7 observations, and testing 4 terms takes 9"),
        (TABLE, Y | {"sample": [2008, 2001]}, [], "ends before it starts"),
        (TABLE, Y | {"sample": ["2001Q1", "2008Q4"]}, [], "'2001Q1' is not a year"),
        (TABLE, Y | {"x": "xx"}, [], "'xx' is not a column.*Did you mean x"),
        (TABLE, Y | {"x": "year"}, [], "trend = true"),
        (TABLE, Y | {"x": ["x", "X"]}, [], "'x' and 'X' would be read from the same column"),
        (TABLE, Y | {"rho": 0.5}, [], 'rho goes with method = "ar1"'),
        (TABLE, Y | {"method": "ardl", "order": [1]}, [], "a number of lags for each of y and x"),
        (TABLE, Y | {"method": "ardl", "x": ["x", "x(-1)"]}, [], "adds the lags itself"),
        (TABLE, Y | {"demand": {"crop": "a", "price": "x", "income": "z"}}, [], "Add log = true"),
        (TABLE, Y | {"metod": "ols"}, [], "Did you mean method"),
        (TABLE, Y, [{"y": "z"}], "a product or a sum"),
    ],
)
def test_a_fault_is_named_with_its_series_and_period(table, equation, identity, message):
    with pytest.raises(rcp.InputError, match=message):
        estimated(table, equation, identity=identity, to=2010)


def test_to_lies_after_the_sample():
    with pytest.raises(rcp.InputError, match="before the end of the sample, 2008"):
        estimated(TABLE, Y, to=2005)


def test_a_simulated_value_with_no_log_stops_the_run():
    table = altered("x", 2010, -50).assign(z=TABLE["y"] + TABLE["x"])
    with pytest.raises(rcp.SolveError, match=r"simulated y is -[\d.]+ in 2010, and the equation for z takes its log"):
        estimated(table, Y, {"y": "z", "x": "y", "log": True}, to=2010)


@pytest.mark.parametrize("formula", ["log(income)", "income*2", "open('ran', 'w')"])
def test_a_formula_is_refused_and_never_run(cli, tmp_path, formula):
    write_files(tmp_path, {"e.toml": TOML.replace('"income"', f'"{formula}"'), "series.csv": CSV})
    before = snapshot(tmp_path)
    assert "Formulas are not read" in cli("equations", "e.toml", code=2).stderr
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "use,income,year\n13,1,2001.0\n13,2,2002.0\n15,3,2003.0\n19,4,2004.0\n,5.5,2005.0\n",
        "Table 1\n\n;Year;Income;Use;Note\n;2005;5,5;;assumed\n;2004;4;19;\n;2003;3;15;\n;2002;2;13;\n;2001;1;13;\n",
        CSV.replace("year", "").replace("2003", "۲۰۰۳") + "Source: made up\n",
    ],
)
def test_series_are_read_as_people_save_them(tmp_path, text):
    write_files(tmp_path, {"e.toml": TOML, "series.csv": text})
    assert path_of(rcp.equations(tmp_path / "e.toml", to=2005), "use", "projected") == approx([21])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2003", "2002", "row 4, column year: '2002' repeats an earlier year"),
        ("2003", "2003Q1", "row 4, column year: '2003Q1' is not a year"),
        (",15", ",=1+1", "row 4, column use: '=1\\+1' is not a finite number"),
        (CSV[16:], "", "has no rows"),
    ],
)
def test_a_faulty_cell_is_pointed_at(tmp_path, old, new, message):
    write_files(tmp_path, {"e.toml": TOML, "series.csv": CSV.replace(old, new)})
    with pytest.raises(rcp.InputError, match=message):
        rcp.equations(tmp_path / "e.toml")


def test_quarters_lag_across_a_new_year():
    table = pd.DataFrame(
        {"x": [1, 2, 3, 4, 5], "y": [None, 13, 13, 15, 19]}, pd.period_range("1999Q3", periods=5, freq="Q")
    )
    paths = estimated(table, Y | {"x": "x(-1)"}, to="2000q4").simulated
    assert paths["period"].tolist() == ["1999Q4", "2000Q1", "2000Q2", "2000Q3", "2000Q4"]
    assert paths["simulated"].tolist() == approx([12, 14, 16, 18, 20])


def test_users_text_stays_text(cli, tmp_path):
    name = "=<b>$use^{$"
    files = {"e.toml": 'title = "<i>t"\n' + TOML.replace("use", name), "series.csv": CSV.replace("use", name)}
    write_files(tmp_path, files)
    cli("equations", "e.toml", "--to", 2005, "--figures")
    page = (tmp_path / "results" / "equations.html").read_text(encoding="utf-8")
    picture = next((tmp_path / "results" / "figures").glob("*.svg")).read_text(encoding="utf-8")
    assert "<b>" not in page + picture and "<i>" not in page
    assert "=&lt;b&gt;$use^{$" in page and "=&lt;b&gt;$use^{$" in picture
    assert f"'{name},const" in (tmp_path / "results" / "coefficients.csv").read_text(encoding="utf-8")
    assert sorted(path.suffix for path in (tmp_path / "results" / "figures").iterdir()) == [".png", ".svg"]


def test_python_writes_what_the_command_does(cli, tmp_path):
    write_files(tmp_path, {"e.toml": TOML, "series.csv": CSV})
    cli("equations", "e.toml", "--to", 2005)
    assert "1 equation, simulated over 2001-2004" in rcp.equations("e.toml", to=2005, out="again")._repr_html_()
    assert snapshot(tmp_path / "results") == snapshot(tmp_path / "again")


def test_the_usda_example_runs_as_its_readme_says(cli, tmp_path, monkeypatch):
    command = cli("init", "usda", "--example", "usda").stdout.splitlines()[-1].split()
    monkeypatch.chdir(tmp_path / "usda")
    assert "Net wheat imports, kt. The projection falls" in cli(*command[1:], "--no-report").stdout
    written = {path.name for path in (tmp_path / "usda" / "results").iterdir()}
    assert written == {"accuracy.csv", "coefficients.csv", "equations.csv", "simulated.csv", "manifest.json"}


def test_the_manuals_example_gives_a_report_of_an_ardl(cli, tmp_path):
    manual = (ROOT / "docs" / "equations.md").read_text(encoding="utf-8")
    write_files(tmp_path, dict(re.findall(r'```(?:csv|toml) title="(\S+)"\n(.*?)```', manual, re.S)))
    printed = cli(*re.search("rcp (equations demand.toml.*)", manual)[1].split()).stdout
    page = (tmp_path / "results" / "equations.html").read_text(encoding="utf-8")
    verdict = re.search("For .*the bounds test.*", printed)[0]
    assert verdict in page and verdict in manual.replace("\n> ", " ")
    for part in ("Long-run elasticities", "Unit roots", "Breusch-Godfrey", "CUSUM of", "Projection to", "Theil"):
        assert part in page
    for name in snapshot(tmp_path / "results").keys() - {"manifest.json", "equations.html"}:
        assert f"| `{name}` | {', '.join(pd.read_csv(tmp_path / 'results' / name).columns)}" in manual


@pytest.mark.parametrize("mark", ["..", ".", "NaN", "#N/A", ":"])
def test_an_offices_mark_for_no_number_is_missing(tmp_path, mark):
    write_files(tmp_path, {"e.toml": TOML, "series.csv": CSV.replace("5.5,", f"5.5,{mark}")})
    frame = pd.read_csv(tmp_path / "series.csv", keep_default_na=False)
    for series in (None, frame):
        with pytest.warns(rcp.RcpWarning, match="column use: .* is read as a missing number"):
            found = rcp.equations(tmp_path / "e.toml", to=2005, series=series)
        assert path_of(found, "use")[-1] == approx(10 + 2 * 5.5)
