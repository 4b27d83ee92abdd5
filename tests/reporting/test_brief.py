"""The brief: every figure against the tables, in both languages, and what it says of how sure they are."""

import math
import re
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.extract import extract_from_file

import rcp
from rcp.accounts.results import national_totals
from rcp.display import Scale, percent_change, significant
from rcp.reporting.brief import Brief
from rcp.reporting.language import language_named, languages
from rcp.reporting.page.brief import render_brief
from rcp.reporting.wording import caveat, gaps_in_data
from tests.support import HEADER, ONE_FIELD, ROOT, TWO_CROPS, change, marked, policy, section, squares, words

PAGES = {"en": "report.html", "fa": "brief.fa.html"}
LATIN = str.maketrans("۰۱۲۳۴۵۶۷۸۹٫٬−٪", "0123456789.,-%")
PARTIES = ["farmers", "consumers", "traders", "treasury", "net"]
MARKUP = '<img src=x onerror="alert(1)">{a}&amp;'


class Figures(HTMLParser):
    """Each marked figure, with the data of the elements around it, and the numbers that are not marked."""

    def __init__(self, markup):
        super().__init__()
        self.around, self.found, self.unmarked = [{}], [], set()
        self.feed(re.sub(r"<(style|svg).*?</\1>|<br>|<div class=\"ticks\".*?</div>", "", markup, flags=re.S))

    def handle_starttag(self, tag, attributes):
        data = {key.removeprefix("data-"): value for key, value in attributes if key.startswith("data-")}
        self.around.append(self.around[-1] | data)

    def handle_endtag(self, tag):
        self.around.pop()

    def handle_data(self, text):
        if "figure" in self.around[-1]:
            self.found.append((self.around[-1], text))
        else:
            self.unmarked.update(re.findall(r"\d+(?:\.\d+)?", text.translate(LATIN)))


@pytest.fixture(scope="module")
def drawn(iran, tmp_path_factory):
    names = ["abol", "targ", "abol-markets", "drought"]
    results, ranges = rcp.run(iran, names), rcp.uncertainty(iran, names[:2], draws=5, jobs=1)
    folder = rcp.save_results(results, tmp_path_factory.mktemp("brief"), uncertainty=ranges, language="fa")
    return results, ranges, {code: (folder / name).read_text(encoding="utf-8") for code, name in PAGES.items()}


def in_the_tables(results, ranges, where):
    (name, _, end), scenario = where["figure"].partition(" "), where.get("scenario")
    accounts = results.accounts.set_index("scenario")
    if name == "draws":
        return ranges.info["draws"]
    if name == "place":
        return results.by_region("income", "change_per_ha")[scenario][where["place"]] / 1e6
    if name == "loss":
        return results.by_region("income", "change_of_revenue")[scenario][where["place"]]
    if name == "harvest":
        return results.by_crop("production")[scenario][where["crop"]]
    if name == "share":
        return 100 * accounts["farmers"][scenario] / results.national("value")["baseline"]["revenue"]
    if name == "idle":
        used = results.land.groupby("scenario")["used_ha"].sum()
        return 100 * (1 - used[scenario] / used["baseline"])
    if not end:
        return accounts[name][scenario] / 1e12 if name in PARTIES else results.national()[scenario][name]
    rows = national_totals(ranges.ranges).set_index(["scenario", "variable"]).loc[scenario]
    if name == "treasury":
        return -rows["change_p95" if end == "low" else "change_p05"]["subsidy"] / 1e12
    percentile = "p05" if end == "low" else "p95"
    return rows[f"change_{percentile}"]["income"] / 1e12 if name == "farmers" else rows[percentile][name]


@pytest.mark.parametrize("language", PAGES)
def test_every_figure_is_in_the_tables(drawn, language):
    results, ranges, pages = drawn
    figures, say = Figures(marked(pages[language], id="brief")), language_named(language).say
    assert len(figures.found) > 70
    assert words(say("Change in {unit} per hectare", unit=say("million {currency}", currency=say("IRR")))) in " ".join(
        re.sub("<[^>]+>", "", marked(pages[language], id="where")).split()
    )
    # The 90% of the draws, and the study's own note on IFA's rates.
    assert figures.unmarked == {"90", "3.1", "2.0", "5.5"}
    for where, text in figures.found:
        expected = in_the_tables(results, ranges, where)
        if text == say("no change"):
            assert abs(expected) < (0.001 if where["figure"] in PARTIES else 0.005)
            continue
        assert bool(re.search("[0-9]", text)) == (language == "en")
        written = text.translate(LATIN).replace(",", "").rstrip("%")
        digits = len(written.lstrip("+-0.").replace(".", "")) if "." in written else min(3, len(written.lstrip("+-")))
        assert 2 <= digits <= 3 or where["figure"] == "draws" or written == "0"
        # In a sentence the verb gives the sign.
        is_signed = written[0] in "+-" or "column" in where
        expected = expected if is_signed else abs(expected)
        assert float(written) == pytest.approx(float(f"{expected:.{max(digits, 1)}g}"), abs=1e-3 * (written == "0"))


def test_the_words_go_the_way_of_the_figures(drawn):
    results, _, pages = drawn
    abolition = words(marked(marked(pages["en"], id="findings"), data_scenario="abol"))
    for told in ("Abolish the subsidy", "treasury saves", "farmers lose", "trillion IRR", "Nitrogen use falls"):
        assert told in abolition
    persian = results.regions.set_index("region")["name_fa"]
    for loser, column in (("per_ha", "change_per_ha"), ("of_revenue", "change_of_revenue")):
        worst = results.by_region("income", column)["abol"].idxmin()
        for language, name in (("en", worst), ("fa", persian[worst])):
            finding = marked(marked(pages[language], id="findings"), data_scenario="abol")
            assert words(marked(finding, data_loser=loser)) == name
    assert "Water use falls" in Brief(results).finding("drought").text
    assert "consumers lose" in Brief(results).finding("abol-markets").text


@pytest.mark.parametrize("language", PAGES)
def test_a_finding_has_three_sentences(drawn, language):
    for finding in Brief(*drawn[:2], language_named(language)).findings:
        assert len(re.findall(r"\.(?: |$)", finding.text)) == 3, finding.text


def test_consumers_have_a_column_only_where_they_are_counted(drawn, model_of):
    assert "Consumers" in Brief(drawn[0]).table().header
    assert "Consumers" not in Brief(rcp.run(model_of(ONE_FIELD))).table().header


def test_an_imported_study_tells_its_gaps_and_not_its_files(tmp_path):
    crops = tmp_path / "crops.csv"
    rows = "A,wheat,60,3,200\nB,wheat,20,3,\nA,maize,20,5,150\n"
    crops.write_text(f"region,crop,area_ha,yield_t_ha,price_per_t\n{rows}", encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rcp.RcpWarning)
        rcp.import_study([crops], tmp_path / "study", fill_prices=True)
        results = rcp.run(rcp.calibrate(rcp.load_study(tmp_path / "study")), policy(change("crop_price", scale=0.9)))
    for text in (" ".join(Brief(results).how_sure()), caveat(results)):
        assert "On 20% of the area, prices are filled in" in text and "placeholders" in text.lower()
        assert "crops.csv" not in text
    note = "Left out for want of an area: 31% of the fertilizer in use.csv, in A."
    assert "leaves out 31% of the fertilizer" in gaps_in_data([note])[0]


def test_placeholders_are_told_once(tmp_path):
    crops = tmp_path / "crops.csv"
    crops.write_text("region,crop,area_ha,yield_t_ha,price_per_t\nA,wheat,60,3,200\nA,maize,20,5,150\n", "utf-8")
    study = rcp.import_study([crops], tmp_path / "study")
    told = " ".join(Brief(rcp.run(rcp.calibrate(study), "lower-prices")).how_sure())
    assert "rests on placeholders" in told and told.count("effect rests on") == 1


def test_the_persian_page_has_no_english(drawn):
    page = drawn[2]["fa"]
    assert '<html lang="fa" dir="rtl">' in page
    assert set(re.findall("[A-Za-z.]{2,}", words(page))) == {"IFA", "report.html"}


def test_it_says_how_sure(drawn):
    results, ranges, pages = drawn
    assert "reconstructed" in section(pages["en"], "how-sure") and "IFA" in section(pages["en"], "brief-table")
    assert "These have no ranges" in section(pages["en"], "how-sure")
    assert Brief(results).how_sure()[0].startswith("No ranges were computed")
    for share, is_uncertain in ((0.89, True), (0.9, False)):
        doubted = replace(ranges, ranges=ranges.ranges.assign(share_negative=share))
        assert ("uncertain" in Brief(results, doubted).finding("abol").text) == is_uncertain


def test_names_with_markup_stay_text(model_of, tmp_path):
    quoted = MARKUP.replace('"', '""')
    fields = "".join(f"{region},a,100,5,200,600\n{region},b,50,4,500,900\n" for region in "AB")
    files = {
        "regions/activities.csv": f"{HEADER}\n{fields}",
        "regions/dataset.toml": f"name = '{MARKUP}'\ncurrency = '{MARKUP}'\nnotes = ['{MARKUP}']",
    }
    for kind, ids in (("region", "AB"), ("crop", "ab")):
        names = [f'"{quoted}{id_}"' for id_ in ids]
        lines = "".join(f"{id_},{name},{name}\n" for id_, name in zip(ids, names, strict=True))
        files[f"regions/{kind}s.csv"] = f"{kind},name,name_fa\n{lines}"
    cheap = policy(change("crop_price", scale=0.95, crops=["b"]), title=MARKUP, title_fa=MARKUP)
    for shapes in ({}, squares("AB")):
        rcp.save_results(rcp.run(model_of(TWO_CROPS, files, shapes), cheap), tmp_path / "out", language="fa")
        for name in PAGES.values():
            page = (tmp_path / "out" / name).read_text(encoding="utf-8")
            assert "<img src=x" not in page and 'onerror="' not in page
            assert words(marked(page, data_loser="crop")) == f"{MARKUP}b"
            assert section(page, "findings").count(MARKUP) >= 4


def test_a_change_too_small_to_show_wins_no_ranking(model_of):
    brief = Brief(rcp.run(model_of(TWO_CROPS), policy(change("crop_price", scale=1 - 1e-11))))
    assert brief.finding("test").text == "Farmers' income does not change. Crop production does not change."
    assert set(brief.table().rows[0][1:]) == {"no change"} and brief.mapped is None


@pytest.mark.parametrize("count", [60, 210])
def test_many_regions_are_named_by_their_zone(model_of, count):
    fields = "".join(f"r{number},a,100,5,{200 + number},600\n" for number in range(count))
    zones = "".join(f"r{number},{'East' if number < 30 else 'West'}\n" for number in range(count))
    files = {
        "regions/activities.csv": f"{HEADER}\n{fields}",
        "regions/regions.csv": f"region,zone\n{zones}",
        "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    }
    text = Brief(rcp.run(model_of(TWO_CROPS, files), policy(change("crop_price", scale=0.99)))).finding("test").text
    assert "Per hectare, West loses most" in text or "West loses most, both" in text
    assert f"; the hardest-hit region is r{count - 1}, in West." in text


def test_the_reader_gets_the_warning_and_the_terminal_its_remedy(cli, folder_of):
    files = {"scenarios/tax.toml": 'by_year = 2035\n[[change]]\nwhat = "subsidy"\nset = -1.5\n'}
    printed = cli("run", "tax", "--study", folder_of(ONE_FIELD, files))
    finding = section(open_page("report.html"), "findings")
    for text in (finding, printed.stdout):
        assert "years are ignored" in text and "2035" in text and "moves by over half" in text
    assert "mitscherlich" in printed.stderr and "rcp project" in printed.stdout
    assert "mitscherlich" not in finding and "rcp project" not in finding
    assert len(printed.stdout.splitlines()) < 30 and "Quantities" not in printed.stdout


def open_page(name):
    return Path("results", name).read_text(encoding="utf-8")


def test_too_few_draws_are_told_how_many_the_drivers_need(cli, folder_of):
    study = ["--study", folder_of(ONE_FIELD)]
    cli("run", *study, "--language", "fa")
    printed = cli("uncertainty", *study, "--draws", 3, "--jobs", 1).stdout
    needed = int(re.search(r"--draws (\d+) or more", printed)[1])
    assert 'data-figure="draws"' in open_page("brief.fa.html")
    for draws in (needed - 1, needed):
        printed = cli("uncertainty", *study, "--draws", draws, "--jobs", 1, "--no-report").stdout
        assert ("The assumption that matters most" in printed) == (draws == needed) == ("--draws" not in printed)


def test_an_unknown_language_is_refused_before_any_work(cli):
    assert "The choices are en and fa" in cli("run", "--language", "../fa", code=2).stderr


@pytest.mark.parametrize("release", ["format-1", "format-1-sector"])
def test_saved_results_of_each_release_give_the_brief(cli, release):
    shutil.copytree(ROOT / "tests" / release / "saved", "results")
    cli("report", "--language", "fa")
    results = rcp.load_results()
    for name in PAGES.values():
        found = Figures(marked(open_page(name), id="brief-table")).found
        gains = {where["scenario"]: text for where, text in found if where["figure"] == "farmers"}
        assert list(gains) == results.scenarios[1:]
        for scenario, text in gains.items():
            gain = results.national("change")[scenario]["income"]
            assert float(text.translate(LATIN).replace(",", "")) == float(f"{gain:.3g}")


def test_irans_results_that_were_saved_without_persian_names_find_them(drawn):
    results = drawn[0]
    untitled = {
        name: {key: value for key, value in record.items() if not key.startswith("title")}
        for name, record in results.info["scenarios"].items()
    }
    regions, crops = (table.drop(columns="name_fa") for table in (results.regions, results.crops))
    earlier = replace(results, regions=regions, crops=crops, info=results.info | {"scenarios": untitled})
    assert render_brief(earlier, drawn[1], language_named("fa")) == drawn[2]["fa"]


@pytest.mark.parametrize("code", languages()[1:])
def test_a_catalogue_has_every_message_with_its_blanks(code):
    def blanks(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    messages, folder = language_named(code).messages, ROOT / "rcp" / "reporting"
    for file in ("brief.py", "language.py", "wording.py", "page/brief.py", "page/templates/brief.html"):
        method = "python" if file.endswith(".py") else "jinja2.ext:babel_extract"
        for _, found, *_ in extract_from_file(method, folder / file, dict.fromkeys(["say", "_say", "message"])):
            text = found if isinstance(found, str) else found[0]
            assert blanks(messages[text]) == blanks(text), text


def test_english_needs_no_babel():
    code = "import sys, rcp.reporting.page.brief; sys.exit('babel' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_every_bundled_scenario_has_a_title(iran):
    for file in [*ROOT.glob("scenarios/**/*.toml"), *ROOT.glob("rcp/**/scenarios/**/*.toml")]:
        assert re.search("^title = ", file.read_text(encoding="utf-8"), re.M), file
    assert all(scenario.title_fa for scenario in iran.study.scenarios.values())


def test_words_for_readers_make_no_other_inputs(model_of):
    named = {"regions/regions.csv": "region,name_fa\nA,الف\n", "scenarios/abol.toml": 'title = "End it"\n'}
    named["scenarios/abol.toml"] += ONE_FIELD["scenarios/abol.toml"]
    one, other = (
        rcp.run(model_of(ONE_FIELD, files)).info["fingerprints"]
        for files in ({"regions/regions.csv": "region\nA\n"}, named)
    )
    assert (one["content"], one["scenario abol"]) == (other["content"], other["scenario abol"])


def test_numbers_have_two_or_three_digits_and_one_unit():
    written = [significant(value) for value in (1234.5, 99.96, 9.996, 0.9996, 0.0456, 0, math.nan)]
    assert written == ["1,230", "100", "10.0", "1.00", "0.046", "0", "–"]
    assert [percent_change(value) for value in (-8.26, 123.4, 0.004)] == ["-8.3%", "+123%", "no change"]
    money = Scale.of([2.83e12, 9.5e10, math.nan], "IRR")
    assert (money.unit, money.change(9.5e10), money.change(-4e8)) == ("trillion IRR", "+0.095", "no change")
