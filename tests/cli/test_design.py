"""`rcp design`: its files, its report and its refusals."""

import re

import openpyxl
import pandas as pd
import pytest

import rcp
from tests.support import ONE_FIELD, ROOT, SOLVE, marked, snapshot

MOST = 'maximise = "production"\n[[choose]]\nwhat = "subsidy"\n'
BUDGET = '[[keep]]\nwhat = "subsidy"\nat_most = 2\n'


@pytest.fixture
def study(folder_of):
    return folder_of(ONE_FIELD, {"scenarios/designs/most.toml": f'description = "<b>More</b>"\n{MOST}{BUDGET}'})


def test_a_run_of_the_designed_file_gives_the_same_tables(cli, tmp_path):
    said = cli("design", "Most Cereals", "--starts", 2, "--no-report").stdout
    assert "or 0.44%" in said and "Both starts" in said and "leans on the assumptions" in said
    cli("run", "results/designed.toml", "--out", "again", "--no-report")
    first, again = snapshot(tmp_path / "results"), snapshot(tmp_path / "again")
    assert [name for name in again if again[name] != first[name]] == ["manifest.json"]


def test_the_section_lasts_as_long_as_its_scenario_is_run(cli, study, tmp_path):
    def section():
        return (tmp_path / "results" / "report.html").read_text(encoding="utf-8").partition('id="summary"')[2]

    cli("design", "most", "--study", study, "--budgets", "0:1:3", "--draws", 4, "--jobs", 1)
    written = section().partition('id="contents"')[0]
    detail = marked(section(), id="design")
    for words in ("&lt;b&gt;More", "beats the baseline in 100%", "t more per", 'class="axes"', "for each budget"):
        assert words in written + detail
    budgets = pd.read_csv(tmp_path / "results" / "design_frontier.csv")["budget"].dropna()
    assert list(budgets) == pytest.approx([0, 750, 1500], rel=SOLVE)
    assert "design_rates" in openpyxl.load_workbook(tmp_path / "results" / "results.xlsx").sheetnames
    cli("report")
    assert section().startswith(written)
    cli("uncertainty", "results/designed.toml", "--study", study, "--draws", 2, "--jobs", 1)
    assert detail in section() and "beats the baseline in 100%" in section()
    cli("run", "abol", "--study", study)
    assert not section() and (tmp_path / "results" / "designed.toml").is_file()


def test_an_edited_policy_is_kept_and_no_longer_called_the_best(cli, study, tmp_path):
    cli("design", "most", "--study", study, "--no-report")
    file = tmp_path / "results" / "designed.toml"
    file.write_text('[[change]]\nwhat = "subsidy"\nset = 0.8\n')
    cli("run", file, "--study", study)
    assert "set = 0.8" in file.with_stem("designed-edited").read_text()
    assert 'id="design"' not in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


def test_a_design_beside_another_does_not_pass_for_a_scenario(study):
    (study / "scenarios" / "most.toml").write_text('[[change]]\nwhat = "cost"\nscale = 2\n')
    (study / "scenarios" / "designs" / "more.toml").write_text(f'extends = "most"\n{MOST}')
    found = rcp.design(rcp.calibrate(rcp.load_study(study)), "more", starts=1)
    assert [change.what for change in found.scenario.change] == ["cost", "subsidy"]


def test_the_nearest_policy_is_saved_and_the_command_fails(cli, study, tmp_path):
    (tmp_path / "hard.toml").write_text(f'{MOST}[[keep]]\nwhat = "production"\nat_least = 1.1\n')
    said = cli("design", "hard.toml", "--study", study, "--no-report", code=1)
    assert "production by 3.75 t" in said.stdout and "nearest" in said.stderr  # 55 t, against 51.25 with free nitrogen
    assert (tmp_path / "results" / "designed.toml").is_file()


def test_results_of_another_policy_cannot_be_saved_with_a_design(study, tmp_path):
    model = rcp.calibrate(rcp.load_study(study))
    with pytest.raises(rcp.InputError, match="not of this design"):
        rcp.save_results(rcp.run(model, "abol"), tmp_path / "out", design=rcp.design(model, "most"))


def test_designs_are_copied_listed_and_checked(cli, tmp_path):
    cli("init", "iran")
    assert "  least-water: The least water" in cli("design", "--study", "iran").stdout
    (tmp_path / "iran" / "scenarios" / "designs" / "bad.toml").write_text(f'{MOST}crops = "weat"')
    said = cli("check", "--study", "iran", code=2)
    assert "compensate: the least subsidy, with 31 rates and 31 conditions" in said.stdout
    assert "scenarios/designs/bad.toml, choose 1 crops: 'weat'" in said.stderr


def test_the_manuals_examples_work(cli, tmp_path):
    examples = dict(
        re.findall(r"```(toml|python)\n(.*?)```", (ROOT / "docs/design.md").read_text(encoding="utf-8"), re.S)
    )
    (tmp_path / "mine.toml").write_text(examples["toml"])
    assert "or 0.37%" in cli("design", "mine.toml", "--starts", 1, "--no-report").stdout
    exec(examples["python"], {})
    assert (tmp_path / "compensated" / "designed.toml").is_file()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MOST.replace("maximise", "maximize"), [], "Did you mean maximise"),
        (MOST.replace("production", "profit"), [], "'profit' is not a variable of the results"),
        (f'minimise = "area"\n{MOST}', [], "exactly one of maximise and minimise"),
        ('maximise = "area"', [], "choose is missing"),
        ('[[change]]\nwhat = "subsidy"\nset = 0', [], "is a scenario, not a design"),
        (f'extends = "abel"\n{MOST}', [], "Did you mean abol"),
        (f'extends = "held"\n{MOST}', [], "would scale the chosen rates"),
        (f"markets = true\n{MOST}", [], "regions/markets.csv"),
        (f"{MOST}min = 2\nmax = 1", [], "max must be above min"),
        (f"{MOST}min = 2", [], "leaves no room below 1.5"),
        (f'{MOST}by = "group"', [], "needs a group for every crop"),
        (f'{MOST}[[choose]]\nwhat = "subsidy"', [], "choose 1: is replaced everywhere"),
        (f'{MOST}[[keep]]\nwhat = "area"', [], "give at_most or at_least"),
        (f'{MOST}[[keep]]\nwhat = "water"\nat_most = 1', [], "keep 1: 'water' needs water_m3_ha"),
        (MOST.replace("production", "risk_premium"), [], "is zero in this study and its priors"),
        (MOST, ["--starts", 0], "--starts"),
        (MOST, ["--draws", -1], "--draws"),
        (MOST, ["--budgets", "0:2"], "is not a range"),
        (MOST, ["--budgets", "-1:2:3"], "of zero or more"),
        (MOST.replace('maximise = "production"', 'minimise = "subsidy"'), ["--frontier"], "seeks the least budget"),
    ],
)
def test_a_faulty_design_is_refused(cli, study, tmp_path, text, options, message):
    (study / "scenarios" / "held.toml").write_text("[budget]\nshare = 1")
    (tmp_path / "faulty.toml").write_text(text)
    assert message in cli("design", "faulty.toml", "--study", study, *options, code=2).stderr
    assert not (tmp_path / "results").exists()
