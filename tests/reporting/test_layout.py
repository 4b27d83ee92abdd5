"""Each kind of page, in Chromium: on a phone, on a desk and on paper."""

import re

import pytest
from typer.testing import CliRunner

import rcp
from benchmarks.synthetic import random_study
from rcp.cli.main import app
from rcp.reporting.page.report import render
from tests.support import ROOT, change, overflow, policy

# What is drawn under 11 px, by its size on the screen. A map's names have no size where they would be too small.
SMALL_TEXT = """() => {
    const small = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const element = walker.currentNode.parentElement, words = walker.currentNode.data.trim();
        if (!words || !element.checkVisibility() || element.closest("title")) continue;
        const matrix = element.getScreenCTM?.();
        const size = parseFloat(getComputedStyle(element).fontSize) * (matrix ? Math.hypot(matrix.a, matrix.b) : 1);
        if (size > 0 && size < 10.995) small.push(`${words.slice(0, 30)}: ${size}`);
    }
    return small;
}"""
CUT_TABLES = """() => [...document.querySelectorAll("table")].filter((table) => {
    const own = table.getBoundingClientRect(), place = table.parentElement.getBoundingClientRect();
    return own.width && (own.left < Math.max(0, place.left) - 1 || own.right > Math.min(innerWidth, place.right) + 1);
}).map((table) => table.innerText.slice(0, 60))"""


@pytest.fixture(scope="module")
def pages(iran, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    three = ["abol", "targ", "abol-markets"]
    drawn = rcp.uncertainty(iran, three, draws=3, jobs=1)
    rcp.save_results(rcp.run(iran, three), folder / "run", uncertainty=drawn, language="fa")
    mixed, usda = (rcp.init_study(folder / name, example=name) for name in ("mixed", "usda"))
    (folder / "sector.html").write_text(render(rcp.run(rcp.calibrate(rcp.load_study(mixed)))), encoding="utf-8")
    for command in (
        [
            "design",
            "most-cereals",
            "--study",
            ROOT,
            "--starts",
            1,
            "--budgets",
            "0.5:1:2",
            "--out",
            folder / "design",
        ],
        ["equations", usda / "equations.toml", "--to", 1982, "--out", folder / "equations"],
    ):
        assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    rcp.save_outlook(rcp.project(iran, ["abol", "wheat-target"], to=2019), folder / "outlook")
    return {
        "run": folder / "run" / "report.html",
        "persian": folder / "run" / "brief.fa.html",
        "sector": folder / "sector.html",
        "design": folder / "design" / "report.html",
        "outlook": folder / "outlook" / "outlook.html",
        "equations": folder / "equations" / "equations.html",
    }


@pytest.fixture
def page(browser):
    with browser.new_page(offline=True) as page:
        yield page


def sheets(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize("kind", ["run", "persian", "sector", "design", "outlook", "equations"])
def test_no_table_is_cut_and_no_text_is_tiny(page, pages, kind, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(pages[kind].as_uri())
    page.evaluate("""async () => {
        for (const fold of document.querySelectorAll("details")) fold.open = true;
        await new Promise((done) => requestAnimationFrame(() => setTimeout(done, 50)));
    }""")
    assert page.locator("table").count() and page.evaluate(CUT_TABLES) == [] and overflow(page) <= 1
    assert page.evaluate(SMALL_TEXT) == []
    headings = page.locator("#detail > section > h2").all_inner_texts()
    assert page.locator("#contents a").all_inner_texts() == headings and bool(headings) == (kind != "persian")


@pytest.mark.parametrize("kind", ["run", "persian"])
def test_irans_brief_is_one_sheet(page, pages, kind):
    page.goto(pages[kind].as_uri())
    page.add_style_tag(content="#contents, #detail { display: none }")
    assert sheets(page) == 1


def test_the_usda_example_is_at_most_ten_sheets(page, pages):
    page.goto(pages["equations"].as_uri())
    assert 1 < sheets(page) <= 10


def test_many_regions_sort_by_either_measure_and_a_phone_picks_the_scenario(page, model_of):
    policies = [policy(change("crop_price", scale=1 - step / 20), name=f"cut {step}") for step in range(1, 6)]
    results = rcp.run(model_of(random_study(0, regions=45)), policies)
    page.set_viewport_size({"width": 360, "height": 800})
    page.set_content(render(results))
    ranking = page.locator('.ranking:has([data-level="region"])')

    def shown():
        return ranking.locator("tbody tr:visible").evaluate_all("rows => rows.map((row) => row.dataset.region)")

    def order(column, scenario):
        return list(results.by_region("income", column)[scenario].sort_values().index)

    per_ha = order("change_per_ha", "cut 1")
    assert shown() == per_ha[:10] + per_ha[-10:]
    ranking.get_by_text("Show all").click()
    ranking.locator("select").select_option(label="cut 5")
    assert shown() == order("change_per_ha", "cut 5")
    ranking.get_by_role("button", name="% of revenue").click()
    assert shown() == order("change_of_revenue", "cut 5")
    ranking.get_by_role("button", name="% of revenue").click()
    assert shown() == order("change_of_revenue", "cut 5")[::-1]
