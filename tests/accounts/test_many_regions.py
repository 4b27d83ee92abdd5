"""Tables made in pieces, the choice of levels, and results as Parquet."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rcp
from benchmarks.synthetic import random_sector
from rcp.csvfile import as_csv
from rcp.long_tables import LongTable
from rcp.storage.layout import tables_of
from tests.support import ONE_FIELD, change, policy, snapshot

SHOCKS = [
    policy(change("subsidy", set=0), change("cost", scale=9, crops="c1")),
    policy(change("risk", scale=0), name="=é"),
]
LONG = ("summary", "decomposition", "activities")


@pytest.fixture
def sector(model_of):
    return model_of(random_sector(0, regions=12))


def test_pieces_give_the_same_tables_and_files_without_making_the_whole(sector, monkeypatch, tmp_path):
    plain = rcp.run(sector, SHOCKS)
    monkeypatch.setattr("rcp.accounts.by_place._ACTIVITIES_AT_ONCE", 5)
    long = pickle.loads(pickle.dumps(rcp.run(sector, SHOCKS)))
    pd.testing.assert_frame_equal(long.by_region("income", "change_per_ha"), plain.by_region("income", "change_per_ha"))
    pd.testing.assert_frame_equal(long.national(), plain.national())
    for format in ("csv", "parquet"):
        saved = rcp.load_results(rcp.save_results(long, tmp_path / format, report=False, format=format))
        for name in LONG:
            pd.testing.assert_frame_equal(getattr(saved, name), getattr(plain, name), rtol=1e-10, atol=1e-7)
    for name in LONG:
        stored = tables_of(long)[name]
        assert isinstance(stored, LongTable) and "whole" not in vars(stored) and len(list(stored.pieces())) > 3
        pd.testing.assert_frame_equal(getattr(long, name), getattr(saved, name), check_exact=True)


@pytest.mark.parametrize(
    ("typed", "levels"),
    [("zone, nation", ["nation", "zone"]), (["Regions"], ["nation", "region"]), ("nation", ["nation"])],
)
def test_levels_choose_the_rows(sector, typed, levels):
    every, some = rcp.run(sector, SHOCKS), rcp.run(sector, SHOCKS, levels=typed)
    for name in ("summary", "decomposition"):
        expected = getattr(every, name).query("place_level in @levels").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(some, name), expected, rtol=1e-10, atol=1e-7)
    assert some.info["levels"] == levels and some.activities.empty == ("region" not in levels)
    if "region" not in levels:
        with pytest.raises(rcp.InputError, match=r"no rows for each region\. Run again with region in levels"):
            some.by_region("income")


@pytest.mark.parametrize("command", ["run", "project"])
@pytest.mark.parametrize(("flag", "typed"), [("--levels", "zone,nations,province"), ("--format", "xlsx")])
def test_a_wrong_level_or_format_is_refused_before_any_work(cli, command, flag, typed):
    result = cli(command, flag, typed, code=2)
    assert f"{flag}: '{typed.split(',')[-1]}' is not a" in result.stderr and not result.stdout


def test_parquet_results_are_plain_to_other_readers_and_take_the_place_of_csv(cli, folder_of, tmp_path):
    study, out = folder_of(ONE_FIELD), tmp_path / "results"
    cli("run", "--study", study, "--no-report")
    before = tables_of(rcp.load_results(out))
    cli("run", "--study", study, "--no-report", "--format", "parquet")
    assert not list(out.glob("*.csv"))
    for name, table in tables_of(rcp.load_results(out)).items():
        pd.testing.assert_frame_equal(table, before[name], check_exact=True)
    summary = pq.read_table(out / "summary.parquet")
    assert str(summary.schema.field("place").type) == "string" and summary["value"].null_count > 0

    cli("uncertainty", "--study", study, "--draws", 3, "--jobs", 1, "--no-report")
    cli("report", out)
    assert not list(out.glob("*.csv")) and "How sure is this?" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "is not as rcp wrote it"),
        (lambda path: pd.read_parquet(path).drop(columns="value").to_parquet(path), "lacks the columns value"),
        (lambda path: pd.read_parquet(path).assign(value="much").to_parquet(path), "is not as rcp wrote it"),
        (lambda path: pd.read_parquet(path)[:5].to_parquet(path), "has 5 rows"),
        (lambda path: pd.read_parquet(path).assign(place="B").to_parquet(path), "a place that the other files"),
    ],
)
def test_a_damaged_parquet_file_is_named(model_of, tmp_path, damage, message):
    out = rcp.save_results(rcp.run(model_of(ONE_FIELD)), tmp_path / "out", report=False, format="parquet")
    damage(out / "summary.parquet")
    with pytest.raises(rcp.InputError, match=f"summary.parquet: .*{message}"):
        rcp.load_results(out)


def test_the_same_results_give_the_same_parquet_bytes(model_of, tmp_path):
    model = model_of(ONE_FIELD)
    one, other = (rcp.save_results(rcp.run(model), tmp_path / name, report=False, format="parquet") for name in "ab")
    assert snapshot(one) == snapshot(other) and json.loads((one / "run.json").read_text())["table_format"] == "parquet"


def test_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    edges = [0.0, -0.0, 1e-4, 9.999999999999999e-5, 1e10, 9999999999.999998, 1e16, 5e-324, np.inf, -np.inf, np.nan]
    values = random.standard_normal(60_000) * 10.0 ** random.integers(-8, 20, 60_000)
    values = np.concatenate([edges, values, values.round()]).tolist()
    lines = as_csv(pd.DataFrame({"n": range(len(values)), "x": values})).splitlines()
    assert lines[1:] == [f"{number},{'' if np.isnan(value) else repr(value)}" for number, value in enumerate(values)]
