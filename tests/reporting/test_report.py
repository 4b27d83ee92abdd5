"""The report, the figures and the workbook."""

import base64
import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont

import rcp
from benchmarks.synthetic import random_study
from rcp.reading.text import guarded
from rcp.reporting import workbook
from rcp.reporting.figures.colours import NOT_GROWN, colour, scale_limit
from rcp.reporting.figures.geography import place_labels, project
from rcp.reporting.page.report import render
from tests.support import (
    HEADER,
    ONE_FIELD,
    TWO_CROPS,
    cells,
    change,
    marked,
    number_in,
    overflow,
    policy,
    ranked,
    squares,
    text_of,
    words,
)

AWKWARD = ["<b>x</b>", "=1+1", "$a_b$", "$\\frac$", "گندم", "[red]y[/red]", "007", "NA", "a;=2", "'=3", "<r>z</r>"]


def test_the_headline_numbers_are_those_of_the_csv_files(iran_folder):
    page = (iran_folder / "report.html").read_text(encoding="utf-8")
    summary = pd.read_csv(iran_folder / "summary.csv").query("item_level == 'total'")
    efficiency = pd.read_csv(iran_folder / "efficiency.csv").set_index("scenario")
    national = summary.query("place_level == 'nation'").set_index(["scenario", "variable"]).sort_index()

    def digits(values, count):
        return [float(f"{value:.{count}g}") for value in values]

    money, quantities = (cells(marked(page, id="nation"), caption) for caption in ("Money", "Quantities"))
    assert list(money) == list(quantities) == ["Baseline", "abol", "targ", "abol-markets"]
    for name in ("abol", "abol-markets"):
        change = (national.loc[name, "value"] - national.loc[name, "baseline"]) / 1e12
        shown = money[name][["Revenue", "Gross margin", "Subsidy paid", "Farm income"]]
        assert list(map(number_in, shown)) == digits(change[["revenue", "gross_margin", "subsidy", "income"]], 3)
        shown = quantities[name][["Production, million t", "Nitrogen use, million t", "Water use, billion m³"]]
        expected = national.loc[name, "change_pct"][["production", "nitrogen", "water"]]
        assert list(map(number_in, shown)) == [float(f"{value:.2g}") for value in expected]

    regions = summary.query("scenario == 'abol' and place_level == 'region'").set_index(["variable", "place"])
    lost, base = (regions["value"] - regions["baseline"])["income"], regions["baseline"]
    ranking = ranked(page)
    assert list(ranking) == list((lost / base["area"]).sort_values().index)
    assert [number_in(row[0]) for row in ranking.values()] == digits((lost / base["area"])[list(ranking)], 3)
    shares = (100 * lost / base["revenue"])[list(ranking)]
    assert [number_in(row[1]) for row in ranking.values()] == [float(f"{share:.2g}") for share in shares]

    transfer = cells(marked(page, id="efficiency"), "Against").loc["targ"]
    assert transfer["Farmers' gain"] == f"{efficiency['income_gain']['targ'] / 1e12:.2f}"
    assert transfer["Efficiency"] == f"{efficiency['transfer_efficiency']['targ']:.3f}"
    imports = cells(marked(page, id="markets"))["Net imports, change in t"]
    assert all(number_in(imports[crop]) > 0 for crop in ("Wheat", "Barley", "Maize", "Rice"))
    assert words(page.partition('id="contents"')[2]).count("times IFA's") == 1
    assert len(page.encode()) < 5e6 and "reconstructed" in page


def test_each_value_lands_on_its_own_shape_in_a_figure(iran):
    # Three cities whose provinces are known, the shapes being listed in another order than the regions.
    cities = {"Fars": (52.53, 29.6), "Tehran": (51.4, 35.7), "Razavi Khorasan": (59.6, 36.3)}
    shapes = iran.study._shapes
    pins = {f"city of {name}": [[list(shapely.Point(at).buffer(0.01).exterior.coords)]] for name, at in cities.items()}
    outlines = project(shapes | pins, shapes | pins).outlines
    results = rcp.run(iran, policy(change("crop_price", scale=1.05, crops="rice")))
    changes = results.by_region("area", item="rice")["test"]
    ax = rcp.plot.choropleth(results, "test", "area", item="rice", limit=9).axes[0]

    def paint_at(point):
        return [
            to_hex(np.resize(one.get_facecolors(), (len(one.get_paths()), 4))[position])
            for one in ax.collections
            for position, path in enumerate(one.get_paths())
            if path.contains_point((point.x, point.y))
        ]

    for region in cities:
        assert paint_at(outlines[f"city of {region}"].centroid) == [colour(changes[region], 9)]
    for region in shapes:
        expected = NOT_GROWN if np.isnan(changes[region]) else colour(changes[region], 9)
        assert paint_at(outlines[region].representative_point()) == [expected]
    assert changes.isna().any() and colour(0, 9) != NOT_GROWN


def test_the_scale_is_shared_and_an_outlier_does_not_wash_it_out(iran_results):
    assert scale_limit([1] * 15 + [-1] * 15 + [500]) == 2
    assert scale_limit([0, np.nan]) == 1
    bars = rcp.plot.maps(iran_results, "nitrogen", scenarios=["abol", "targ"]).axes[2:]
    (low, high), other = (bar.get_xlim() for bar in bars)
    assert (low, high) == other and low == -high


def test_the_projection_keeps_areas():
    boxes = {
        name: [[list(shapely.box(0, south, 10, south + 10).exterior.coords)]] for name, south in (("a", 0), ("b", 55))
    }
    area = project(boxes, boxes).outlines.area
    sines = np.sin(np.radians([0, 10, 55, 65]))
    assert area["b"] / area["a"] == pytest.approx((sines[3] - sines[2]) / sines[1], rel=0.02)


@pytest.mark.parametrize("size", [13, 22])
def test_every_province_has_a_label_and_none_overlap(iran, size):
    outlines = project(iran.study._shapes, iran.study._shapes).outlines
    labels = place_labels(outlines, {name: name for name in outlines.index}, size, {})
    assert len(labels) == 31
    assert shapely.union_all([one.box for one in labels]).area == pytest.approx(sum(one.box.area for one in labels))
    for label in labels:
        assert outlines[label.region].intersects(label.leader or label.box)


def test_plots_draw_on_a_given_axis(iran_results):
    figure, plot = Figure(figsize=(12, 16)), rcp.plot
    draws = [(plot.choropleth, "abol"), (plot.regions, "abol"), (plot.decomposition, "abol")]
    draws += [(plot.efficiency,), (plot.elasticities,)]
    for (draw, *arguments), ax in zip(draws, figure.subplots(3, 2).ravel(), strict=False):
        assert draw(iran_results, *arguments, ax=ax) is figure
        assert ax.has_data()


def test_regions_without_shapes_and_shapes_without_regions_are_named(model_of):
    model = model_of(random_study(0, regions=3), squares(["r0", "r1", "Atlantis"]))
    results = rcp.run(model)
    with pytest.warns(rcp.RcpWarning) as caught:
        rcp.plot.choropleth(results, "abol")
    for text in (render(results), " ".join(model.study.warnings), " ".join(str(one.message) for one in caught)):
        assert "No shape for r2" in text and "shape of Atlantis" in text


@pytest.mark.parametrize(
    ("files", "scenario", "phrases"),
    [
        # Income is rent of 15,000, plus (20 × 100² + 40 × 50²) / 2.
        (TWO_CROPS, "baseline", ["Revenue 200,000 Gross margin 95,000", "income is 165,000"]),
        (
            TWO_CROPS,
            policy(change("land", scale=0)),
            ["lose 165,000", "per hectare, currency units -1,100", "-100%", "assumed rent."],
        ),
        (TWO_CROPS, policy(change("land", add=3)), ["Area, ha 150 +2.0%"]),
        (TWO_CROPS, policy(change("area_payment", set=10)), ["costs the treasury 1,500", "1,500 1,500 0 1.000"]),
        (ONE_FIELD, "abol", ["treasury saves 750", "62.5 0.917"]),
        (
            ONE_FIELD | {"priors/rents.csv": "mean\n500"},
            # The rate falls from 125 to 85, so the tax brings 0.8 × 850 and costs farmers 0.8 × 1,050.
            policy(change("subsidy", set=-0.8)),
            ["-840 -680 160 –", "farmers lose 1.24 for each 1"],
        ),
        (ONE_FIELD, policy(limit=[{"what": "nitrogen", "set": 1.25}]), ["nationally 1.25 t 1.25 t 0.50 "]),
        (ONE_FIELD, policy(limit=[{"what": "nitrogen", "set": 0, "per": "region"}]), ["nitrogen 1 of 1 regions"]),
        (random_study(0, regions=60), policy(change("crop_price", scale=2)), ["No region loses", "last ten of 60"]),
    ],
)
def test_the_report_reads_correctly_for_any_study(model_of, tmp_path, files, scenario, phrases):
    folder = rcp.save_results(rcp.run(model_of(files), scenario), tmp_path / "out", figures=files is TWO_CROPS)
    text = words((folder / "report.html").read_text(encoding="utf-8"))
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert not re.search(r"\b(nan|inf|None|Iran|provinces?)\b", text)


def test_users_text_stays_text_everywhere(cli, folder_of, tmp_path):
    names = AWKWARD[:3]
    activities = [[guarded(region), crop, 10, 5, 200, 600] for region in AWKWARD for crop in AWKWARD[:6]]
    study = folder_of(
        TWO_CROPS,
        squares(AWKWARD),
        {
            "regions/activities.csv": pd.DataFrame(activities, columns=HEADER.split(",")),
            "regions/dataset.toml": f"name = '{names[0]}'\ncurrency = '$'\nnotes = ['=cmd $\\x$ <script>']",
            "priors/elasticities.csv": "crop,mean,sd\n,1,1\n",
            "scenarios/@x.toml": f"description = '{names[0]}'\n"
            "[[change]]\nwhat = 'area_payment'\nset = 9\ncrops = ['=1+1']",
        },
    )
    terminal, out = cli("run", "--full", "--study", study, "--figures").stdout, tmp_path / "results"
    assert all(name in terminal for name in AWKWARD[:6])

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>x" not in page and page.count("<script>") == 1
    assert all(name in text_of(page) for name in AWKWARD)
    drawn = (out / "figures" / "regions-income-_x.svg").read_text(encoding="utf-8")
    assert "$a_b$" in drawn and "Oblique" not in drawn  # mathematics would be set in italics

    cells = [cell for sheet in openpyxl.load_workbook(out / "results.xlsx") for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert set(AWKWARD) <= {cell.value for cell in cells}

    for file in out.glob("*.csv"):
        for separator in ",;":
            with file.open(encoding="utf-8", newline="") as lines:
                assert not [
                    cell for row in csv.reader(lines, delimiter=separator) for cell in row if cell[:1] in list("=+@")
                ]
    assert set(rcp.load_results(out).regions["region"]) == set(AWKWARD)


def test_the_workbook_holds_each_table_as_numbers(iran_folder):
    book = openpyxl.load_workbook(iran_folder / "results.xlsx", read_only=True)
    assert set(book.sheetnames) == {"about", *(file.stem for file in iran_folder.glob("*.csv"))}
    book.close()
    sheet = pd.read_excel(iran_folder / "results.xlsx", "activities", engine="openpyxl")
    pd.testing.assert_frame_equal(sheet, pd.read_csv(iran_folder / "activities.csv"), rtol=1e-14)


def test_a_workbook_too_large_for_memory_is_streamed_with_the_same_cells(model_of, tmp_path, monkeypatch):
    activities = pd.DataFrame(
        [[guarded(region), "a", 10, 5, 200, 600] for region in AWKWARD], columns=HEADER.split(",")
    )
    results = rcp.run(model_of(ONE_FIELD, {"regions/activities.csv": activities}))
    books = []
    for most_cells in (10**6, 0):
        monkeypatch.setattr(workbook, "_MOST_CELLS_IN_MEMORY", most_cells)
        workbook.write_workbook(path := tmp_path / f"{most_cells}.xlsx", results, None)
        books.append({sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)})
    assert books[0] == books[1]
    assert set(AWKWARD) <= {cell for row in books[1]["regions"] for cell in row}


def test_objects_display_in_jupyter_with_their_text_escaped(model_of):
    model = model_of(ONE_FIELD, {"regions/dataset.toml": "name = '<b>x</b>'"})
    for shown in (model.study, model, rcp.run(model)):
        assert "<table" in shown._repr_html_() and "&lt;b&gt;x" in shown._repr_html_()


def test_tables_fit_a_phone_in_a_wide_font(browser, iran_folder):
    page = browser.new_page(viewport={"width": 360, "height": 900}, offline=True)
    page.goto((iran_folder / "report.html").as_uri())
    add_font = """async ([weight, data]) => {
        const font = new FontFace("wide", Uint8Array.from(atob(data), one => one.charCodeAt(0)), {weight});
        document.fonts.add(await font.load());
        document.body.style.fontFamily = "wide";
    }"""
    for weight in ("normal", "bold"):
        # DejaVu Sans, the usual fallback on Linux, comes with matplotlib.
        file = Path(findfont(FontProperties(family="DejaVu Sans", weight=weight)))
        page.evaluate(add_font, [weight, base64.b64encode(file.read_bytes()).decode()])
    page.evaluate("fitTables()")  # as on loading, had the reader this font
    assert overflow(page) == 0


@pytest.mark.parametrize("width", [1280, 360])
def test_in_a_browser_hover_shows_each_value_and_no_request_leaves(browser, iran_folder, width):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 900}, offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(address := (iran_folder / "report.html").as_uri())
    assert overflow(page) == 0

    results = rcp.load_results(iran_folder)
    changes, outlines = results.by_region("nitrogen")["abol"], project(results._shapes, results._shapes).outlines
    page.get_by_text("Nitrogen use, by region").click()
    drawing = page.locator('figure[data-scenario="abol"][data-variable="nitrogen"] svg')
    drawing.scroll_into_view_if_needed()
    to_screen = (
        "(svg, [x, y]) => { const p = new DOMPoint(x, -y).matrixTransform(svg.getScreenCTM()); return [p.x, p.y] }"
    )
    for region, change_pct in changes.items():
        heart = shapely.maximum_inscribed_circle(outlines[region]).coords[0]
        page.mouse.move(*drawing.evaluate(to_screen, list(heart)))
        assert page.locator("#tooltip").is_visible()
        assert page.locator("#tooltip").inner_text() == f"{region}: {change_pct:.2f}%"
    assert page.pdf().startswith(b"%PDF")
    assert (requests, errors) == ([address], [])


def test_a_workbook_keeps_odd_text_and_leaves_out_what_is_no_number(iran_folder, tmp_path):
    texts = [" a ", "<r>&</r>", "bell\x07", "_x0041_", "two\nlines", "=1+1", "007", "گندم"]
    numbers = [0.1 + 0.2, float("nan"), float("inf"), -1e-300, 1e22, 0, -5, 1 / 3]
    table = pd.DataFrame({"text": texts, "one_pct": numbers, "other_pct": range(8)})
    info, notes = rcp.load_results(iran_folder).info, {"Notes": [], "Ranges": []}
    for name in "ab":
        workbook.write_sheets(tmp_path / f"{name}.xlsx", {"odd": table}, {"odd": ""}, info, notes)
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()
    read = pd.read_excel(tmp_path / "a.xlsx", "odd", engine="calamine")
    # Older calamines leave Excel's escapes as they are, so these two are compared with what XlsxWriter makes of them.
    table[2:4].to_excel(tmp_path / "escaped.xlsx", engine="xlsxwriter")
    table.loc[2:3, "text"] = pd.read_excel(tmp_path / "escaped.xlsx", engine="calamine")["text"].tolist()
    pd.testing.assert_frame_equal(read, table.replace(float("inf"), float("nan")), check_exact=True)
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["odd"]
    assert [cell.number_format for cell in sheet[2]] == ["General", *["+0.00;-0.00;0.00"] * 2]
