"""The results folder, and the commands that write it."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_study
from rcp.storage.folder import is_our_name, name_parts, writing_to
from rcp.storage.layout import tables_of
from tests.support import HEADER, ONE_FIELD, ROOT, TWO_CROPS, policy, snapshot

COLUMNS = {
    "activities": "scenario region crop system area_ha yield_t_ha nitrogen_kg_ha production_t subsidy income "
    "revenue gross_margin water_m3 greenhouse_gases nitrogen_surplus nitrogen_leached nitrogen_volatilised calories",
    "land": "scenario region system available_ha used_ha rent_per_ha",
    "summary": "scenario place_level place item_level item variable unit baseline value change_pct",
    "decomposition": "scenario place_level place item_level item method effect change_t",
    "efficiency": "scenario counterfactual income_gain taxpayer_cost consumer_cost transfer_efficiency trader_gain",
    "markets": "scenario crop price_per_t production_t consumption_t net_imports_t self_sufficiency "
    "consumer_surplus_change market feed_t",
    "elasticities": "place_level place crop prior fitted prior_sd",
}


@pytest.fixture
def small(folder_of):
    return folder_of(random_study(0))


def test_files_have_the_promised_columns(iran_folder):
    assert {name: " ".join(pd.read_csv(iran_folder / f"{name}.csv")) for name in COLUMNS} == COLUMNS
    info = json.loads((iran_folder / "run.json").read_text(encoding="utf-8"))
    assert info["format"] == 1 and info["largest_optimality_residual"] < 1e-9
    assert info["scenarios"]["targ"]["budget_factor"] > 1
    assert {"regions/activities.csv", "scenarios/targ.toml"} <= set(info["input_hashes"])


def test_results_come_back_to_the_last_bit(iran_results, tmp_path):
    loaded = rcp.load_results(rcp.save_results(iran_results, tmp_path, report=False))
    assert (loaded.info, loaded._shapes) == (iran_results.info, iran_results._shapes)
    assert list(tables_of(loaded)) == list(tables_of(iran_results))
    for name, table in tables_of(loaded).items():
        pd.testing.assert_frame_equal(table, getattr(iran_results, name), check_exact=True)


def test_ids_that_look_like_numbers_come_back_as_typed(model_of, tmp_path):
    files = {
        "regions/activities.csv": f"{HEADER},system\n01,7,1,5,200,600,2\n1.10,7,1,5,200,600,2\n",
        "regions/regions.csv": "region,zone\n01,1\n1.10,2\n",
        "priors/elasticities.csv": "crop,mean,sd\n,1,1\n",
    }
    results = rcp.run(model_of(TWO_CROPS, files))
    loaded = rcp.load_results(rcp.save_results(results, tmp_path / "out", report=False))
    assert list(loaded.regions["region"]) == ["01", "1.10"]
    pd.testing.assert_frame_equal(loaded.summary, results.summary)


def test_the_same_input_gives_the_same_bytes_and_the_report_needs_only_the_results(cli, small, tmp_path):
    cli("run", "--study", small, "--out", "one")
    cli("run", "--study", small, "--out", "two", "--no-report")
    assert not (tmp_path / "two" / "report.html").exists()
    shutil.rmtree(small)
    cli("report", "two")
    assert snapshot(tmp_path / "one") == snapshot(tmp_path / "two")


def test_a_rerun_removes_our_stale_files_and_no_others(cli, small, tmp_path):
    out = tmp_path / "results"
    cli("run", "abol-markets", "--no-report")
    cli("sweep", "--vary", "subsidy=0:1:2")
    cli("run", "halve", "--no-report")
    assert (out / "sweep.csv").exists() and not (out / "markets.csv").exists()
    (out / "markets.csv").write_text("mine")
    (out / "land.csv").write_text("ours, edited")
    assert "sweep.csv" in cli("run", "--study", small, "--no-report").stderr
    assert not any((out / name).exists() for name in ("sweep.csv", "sweep.png", "boundaries.geojson"))
    assert [(out / name).read_text() for name in ("markets.csv", "land-edited.csv")] == ["mine", "ours, edited"]


def test_someone_elses_file_is_never_overwritten(cli, small):
    before = snapshot(small)
    assert "is in the way" in cli("run", "--study", small, "--out", small / "regions", code=2).stderr
    assert "already holds" in cli("init", small, code=2).stderr
    assert snapshot(small) == before


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), PermissionError(13, "in use")], ids=repr)
@pytest.mark.parametrize("step", [1, 6, 15])
def test_a_fault_while_swapping_leaves_earlier_results_whole(cli, small, tmp_path, monkeypatch, fault, step):
    cli("run", "--study", small, "--no-report")
    before, calls, move = snapshot(tmp_path / "results"), [], Path.replace

    def fail_once(source, target):
        calls.append(source)
        if len(calls) == step:
            raise fault
        return move(source, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    cli("run", "baseline", "--study", small, "--no-report", code=2 if isinstance(fault, OSError) else 130)
    assert snapshot(tmp_path / "results") == before


def test_a_swap_cut_short_by_a_kill_is_undone_on_opening(cli, small, tmp_path):
    cli("run", "--study", small, "--no-report")
    before = snapshot(tmp_path / "results")
    script = (
        "import os, pathlib, sys, rcp; move = pathlib.Path.replace\n"
        "pathlib.Path.replace = lambda a, b: os._exit(9) if a.match('new/land.csv') else move(a, b)\n"
        "rcp.save_results(rcp.run(rcp.calibrate(rcp.load_study(sys.argv[1])), 'baseline'), report=False)"
    )
    assert subprocess.run([sys.executable, "-c", script, small]).returncode == 9
    assert snapshot(tmp_path / "results") != before
    assert rcp.load_results(tmp_path / "results").scenarios == ["baseline", "abol"]
    assert snapshot(tmp_path / "results") == before


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files as POSIX does")
@pytest.mark.parametrize("most_cells", [10**6, 0], ids=["in memory", "streamed"])
def test_no_room_for_the_workbook_is_one_line_and_leaves_nothing_behind(cli, small, tmp_path, most_cells):
    cli("run", "--study", small, "--no-report")
    before = snapshot(tmp_path / "results")
    (scratch := tmp_path / "scratch").mkdir()
    script = (
        "import resource; from rcp.cli.main import main; from rcp.reporting import workbook\n"
        f"write, workbook._MOST_CELLS_IN_MEMORY = workbook.write_workbook, {most_cells}\n"
        "workbook.write_workbook = lambda *a: (resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)), write(*a))\n"
        "main()"
    )
    command = [sys.executable, "-c", script, "run", "--study", small]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"TMPDIR": str(scratch)})
    errors = [line for line in done.stderr.splitlines() if not line.startswith(("Warning", "Writing"))]
    assert done.returncode == 2 and len(errors) == 1 and "results: cannot be written" in errors[0]
    assert "Make room" in errors[0]
    assert snapshot(tmp_path / "results") == before and not snapshot(scratch)


def test_a_full_disk_is_told_whatever_error_a_library_wraps_it_in(tmp_path):
    with pytest.raises(rcp.InputError, match=r"cannot be written \(full\)\. Make room"), writing_to(tmp_path):
        raise RuntimeError("could not draw") from OSError(errno.ENOSPC, "full")
    with pytest.raises(RuntimeError), writing_to(tmp_path):
        raise RuntimeError("could not draw")


def test_figures_of_a_turkish_scenario_leave_a_folder_that_opens(model_of, tmp_path):
    results = rcp.run(model_of(ONE_FIELD), policy(name="İzmir"))
    folder = rcp.save_results(results, tmp_path / "out", report=False, figures=True)
    assert (folder / "figures" / "decomposition-izmir.png").is_file()
    assert rcp.load_results(folder).scenarios == ["baseline", "İzmir"]

    # An earlier rcp kept the dot of the İ as a character of its own.
    for file in list(folder.glob("figures/*izmir*")):
        file.rename(file.with_name(file.name.replace("izmir", "i\u0307zmir")))
    manifest = folder / "manifest.json"
    manifest.write_bytes(manifest.read_bytes().replace(b"-izmir", "-i\u0307zmir".encode()))
    rcp.save_results(rcp.load_results(folder), folder, report=False)
    assert not (folder / "figures").exists()


def test_a_scenario_named_in_bytes_that_are_no_text_is_refused(model_of, tmp_path):
    with pytest.raises(rcp.InputError, match="not valid UTF-8: rename it"):
        rcp.save_results(rcp.run(model_of(ONE_FIELD), policy(name="caf\udce9")), tmp_path / "out", report=False)
    assert not (tmp_path / "out").exists()


def test_any_titles_give_short_names_that_no_file_system_confuses():
    expected = {"Half (50%)": "half_50_", "half 50 ": "half_50__", "گندم": "گندم", "e\u0301te\u0301": "e_te_"}
    expected |= {"Straße": "straße", "strasse": "strasse_", "한": "한", "\u1112\u1161\u11ab": "\u1112\u1161\u11ab_"}
    assert name_parts(expected, 232) == expected
    long = [f"{'𠀀' * 60}{number}" for number in range(3)] + [f"{'a' * 60}{number}" for number in range(200)]
    parts = set(name_parts(long, 232).values())
    assert len(parts) == 203 and all(len(part.encode()) <= 232 and is_our_name(f"map-{part}.png") for part in parts)


@pytest.mark.parametrize("name", ["../a.csv", "a b.csv", "a\udcff.csv", "A.csv"])
def test_a_name_that_the_manifest_could_not_hold_is_never_written(tmp_path, name):
    with pytest.raises(ValueError, match="manifest"), writing_to(tmp_path / "out") as output:
        output.file("run", "a.csv").touch()
        output.file("run", name).touch()
    assert not snapshot(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="Windows limits the whole path")
def test_edited_files_with_the_longest_names_are_all_kept(tmp_path):
    names = [f"{'a' * 250}{number}.csv" for number in (1, 2)]
    with writing_to(tmp_path) as output:
        for name in names:
            output.file("run", name).touch()
    for name in names:
        (tmp_path / name).write_text(name[-5])
    with writing_to(tmp_path) as output:
        output.supersede("run")
    assert sorted(file.read_text() for file in tmp_path.glob("*-edited*")) == ["1", "2"]


def test_two_writers_do_not_share_a_folder(cli, small):
    with writing_to("results"):
        assert "another rcp" in cli("run", "--study", small, code=2).stderr


def test_bad_input_and_failure_have_their_exit_codes_and_touch_nothing(cli, folder_of, tmp_path):
    study = folder_of(ONE_FIELD, {"scenarios/dear.toml": "[budget]\nshare = 99"})
    cli("run", "abol", "--study", study)
    before = snapshot(tmp_path / "results")
    assert "cannot be spent" in cli("run", "dear", "--study", study, code=1).stderr
    assert "Did you mean abol" in cli("run", "abl", "--study", study, code=2).stderr
    assert "not a study" in cli("run", "--study", "nowhere", code=2).stderr
    assert "holds no results" in cli("report", study, code=2).stderr
    (study / "priors" / "rents.csv").write_text("mean\nlots\n")
    for command in ("run", "check", "calibrate", "uncertainty"):
        assert "priors/rents.csv, row 2, column mean: 'lots'" in cli(command, "--study", study, code=2).stderr
    assert snapshot(tmp_path / "results") == before
    with pytest.raises(rcp.InputError):
        cli("run", "--study", study, "--debug")


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.csv", lambda text: text[: text.index("\nabol")], "rows, not the"),
        ("summary.csv", lambda text: text.replace(",", ";"), "lacks the columns"),
        ("summary.csv", lambda text: text.replace(",c1,", ",c9,"), "summary.csv"),
        ("efficiency.csv", lambda text: text.replace("abol", "x"), "efficiency.csv"),
        ("land.csv", lambda text: text.replace("150.0", "much"), "not as rcp wrote it"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade rcp"),
        ("run.json", lambda text: text.replace('"currency"', '"money"'), "study.currency"),
    ],
)
def test_damaged_results_are_refused(cli, small, tmp_path, name, damage, message):
    cli("run", "--study", small, "--no-report")
    file = tmp_path / "results" / name
    file.write_text(damage(file.read_text()))
    assert message in cli("report", "results", code=2).stderr


def test_ranges_reach_the_report_until_their_inputs_change(cli, small, tmp_path):
    def report():
        return (tmp_path / "results" / "report.html").read_text(encoding="utf-8")

    cli("uncertainty", "--study", small, "--draws", 5, "--jobs", 1)
    assert 'data-figure="draws"' in report()
    cli("run", "--study", small)
    assert 'data-figure="draws"' in report()
    (small / "scenarios" / "abol.toml").write_text('[[change]]\nwhat = "subsidy"\nscale = 0.1\n')
    cli("run", "--study", small)
    assert 'data-figure="draws"' not in report() and not (tmp_path / "results" / "uncertainty.csv").exists()


def test_results_of_different_inputs_are_not_mixed_in_silence(cli, small, tmp_path):
    cli("run", "--study", small, "--no-report")
    cli("run", "baseline", "--study", small, "--no-report", "--out", "other")
    assert "holds another run" in cli("report", "other", "--out", "results", code=2).stderr
    assert "is of other inputs" in cli("sweep", "--vary", "subsidy=0:1:2").stderr
    cli("uncertainty", "--study", small, "--draws", 2, "--jobs", 1, "--counterfactual", "baseline", "--no-report")
    assert set(rcp.load_results(tmp_path / "results").efficiency["counterfactual"]) == {"baseline"}


def test_ranges_do_not_cost_the_folder_its_other_scenarios(cli, small, tmp_path):
    (tmp_path / "outside.toml").write_text("[budget]\nshare = 0.5")
    cli("run", "outside.toml", "--study", small, "--no-report")
    cli("uncertainty", "--study", small, "--draws", 2, "--jobs", 1, "--no-report")
    outlay = rcp.load_results(tmp_path / "results").national().loc["subsidy"]
    assert outlay.to_dict() == pytest.approx({"baseline": 0, "outside": -50, "abol": -100})


def test_check_refuses_a_budget_with_nothing_to_scale(cli, folder_of):
    study = folder_of(ONE_FIELD, {"scenarios/x.toml": 'extends = "abol"\n[budget]\nshare = 1'})
    assert "is left to scale" in cli("check", "--study", study, code=2).stderr


def test_calibrate_does_not_mix_its_table_into_another_run(cli, small, tmp_path):
    assert "wheat" in cli("calibrate").stdout
    assert "wheat" in (tmp_path / "results" / "elasticities.csv").read_text()
    cli("run", "--study", small, "--no-report")
    before = snapshot(tmp_path / "results")
    assert "Nothing was saved" in cli("calibrate").stderr
    assert snapshot(tmp_path / "results") == before


def test_the_first_line_says_which_study(cli, tmp_path, monkeypatch):
    lines = cli("run", "--no-report").stdout.splitlines()
    assert lines[0] == "Study: the bundled Iran study" and "reconstructed" in lines[2]
    cli("init", "mine", "--template")
    monkeypatch.chdir(tmp_path / "mine")
    checked = cli("check")
    assert checked.stdout.startswith(f"Study: {Path.cwd()}") and "No errors, and 0 warnings" in checked.stdout
    assert not cli("run").stderr


def test_help_imports_nothing_heavy_and_a_plain_run_draws_nothing(tmp_path):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "rcp", *arguments]
        log = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stderr
        return {line.rpartition("|")[2].strip() for line in log.splitlines()}

    assert imported("--help") & {"typer", "numpy", "pandas", "scipy"} == {"typer"}
    assert imported("run", "--no-report") & {"pandas", "cvxpy", "osqp", "geopandas", "matplotlib"} == {"pandas"}


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a POSIX terminal does")
def test_ctrl_c_stops_parallel_draws_cleanly(tmp_path):
    child = subprocess.Popen(
        [sys.executable, "-m", "rcp", "uncertainty", "--study", ROOT, "--draws", "300", "--jobs", "2"],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    assert any(line.startswith("Drawing") for line in child.stderr)
    os.killpg(child.pid, signal.SIGINT)
    rest = child.stderr.read()
    assert child.wait() == 130
    assert [line for line in rest.splitlines() if not line.startswith("Drawing")] == [
        "Interrupted: no results were left half written."
    ]
    assert not list(tmp_path.iterdir())
