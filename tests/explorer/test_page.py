"""The explorer in Chromium, used as a person would use it."""

import json
import re
from contextlib import contextmanager

import pandas as pd
import pytest

from rcp.explorer.explorer import Explorer
from rcp.explorer.server import listen, serving
from tests.support import NITROGEN_HEADER, ONE_FIELD, ROOT, overflow, squares

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
MARKUP = "<img src=x>"


@pytest.fixture(scope="module")
def iran_link(iran):
    with listen() as listener, serving(Explorer(iran), listener) as link:
        yield link


@contextmanager
def opened(browser, link, width=1300):
    """A page that asks nothing of any other server, and has no fault in its scripts."""
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 900}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
    page.goto(link)
    settle(page)
    yield page
    page.close()
    assert requests and all(address.startswith(link) for address in requests)
    assert errors == []


@pytest.fixture
def page(browser, iran_link):
    with opened(browser, iran_link) as page:
        yield page


def settle(page):
    page.locator("#results[aria-busy=false]").wait_for(state="attached")


def control(page, key, kind):
    return page.locator(f"[data-slider='{key}'], [data-cap='{key}']").locator(f"[type={kind}]")


def drag(page, key, share):
    slider = control(page, key, "range")
    slider.hover()
    box = slider.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    settle(page)


def enter(page, key, number):
    control(page, key, "number").fill(str(number))
    page.keyboard.press("Enter")


def figure(page, variable, whose="own"):
    return page.locator(f"[data-figure={variable}] .{whose}").inner_text()


def number(text):
    digits, word = re.search(r"([+-]?\d[\d,.]*)(?: (\w+ion))?", text).groups()
    return float(digits.replace(",", "")) * {None: 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[word]


def everything_shown(page):
    inputs = page.locator("input, select").evaluate_all("all => all.map(one => [one.value, one.checked])")
    return inputs, page.locator("#figures, #places, #crop-tables, #accounts").all_text_contents()


def test_drag_pin_reload_and_download_give_the_numbers_of_rcp_run(page, cli, tmp_path):
    page.select_option("#start", "per-hectare")
    settle(page)
    page.click("#pin")
    page.select_option("#start", "targ")
    page.check("#prices-respond")
    page.get_by_text("By crop").first.click()
    settle(page)
    before = figure(page, "income")
    drag(page, "subsidy.group.legumes", 0.9)
    drag(page, "subsidy.one.rice", 0.1)
    drag(page, "nitrogen.nation", 0.6)
    assert figure(page, "income") != before
    page.locator("#places svg").first.locator("use", has_text="Yazd").click(force=True)
    settle(page)
    assert page.input_value("#region") == "Yazd"
    shown = everything_shown(page)
    page.reload()
    settle(page)
    assert everything_shown(page) == shown

    for what in ("scenario", "report"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Download {what}").click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    cli("run", "my-policy.toml", "per-hectare", "--study", ROOT, "--no-report")
    summary = pd.read_csv(tmp_path / "results" / "summary.csv").eval("change = value - baseline")
    summary = summary.set_index(["scenario", "place", "item", "variable"]).sort_index()
    efficiency = pd.read_csv(tmp_path / "results" / "efficiency.csv", index_col="scenario")["transfer_efficiency"]
    for whose, name, label in (("own", "my-policy", "my-policy"), ("pinned", "per-hectare", "pinned")):
        nation = summary.loc[name, "all", "all"]
        assert number(figure(page, "income", whose)) == float(f"{nation['change']['income']:.3g}")
        assert number(figure(page, "subsidy", whose)) == float(f"{nation['value']['subsidy']:.3g}")
        assert number(figure(page, "transfer_efficiency", whose)) == round(efficiency[name], 3)
        for variable in ("nitrogen", "water", "production"):
            assert number(figure(page, variable, whose)) == round(nation["change_pct"][variable], 2)
        titles = page.locator(f"figure[data-scenario={label}] use title").all_text_contents()
        assert len(titles) == 31
        for region, _, value in (title.partition(": ") for title in titles):
            totals = summary.loc[name, region, "all"]
            assert number(value) == round(totals["change"]["income"] / totals["baseline"]["area"])
        wheat = page.locator("#crop-tables table", has_text=label).locator("tr", has_text="Wheat").locator("td")
        changes = summary.loc[name, "Yazd", "wheat"]["change_pct"][["area", "production", "yield", "nitrogen_rate"]]
        assert list(map(number, wheat.all_inner_texts()[:4])) == list(changes.round(2))
    assert summary["change_pct"]["my-policy", "all", "all", "nitrogen"] == pytest.approx(
        float(control(page, "nitrogen.nation", "number").input_value()) - 100
    )
    sentence = f"a transfer efficiency of {efficiency['my-policy']:.3f}"
    assert sentence in (tmp_path / "my-policy.html").read_text(encoding="utf-8")
    expect(page.locator("#words")).to_contain_text(sentence, timeout=30_000)


def test_a_policy_with_no_answer_says_why_and_keeps_the_last_view(page):
    last = everything_shown(page)[1]
    control(page, "budget", "checkbox").check()
    settle(page)
    assert "no payment is left to scale" in page.inner_text("#problem")
    assert everything_shown(page)[1] == last
    assert page.is_disabled("#pin") and page.is_disabled("[data-download=scenario]")
    drag(page, "area_payment.all", 0.8)
    assert page.is_hidden("#problem") and figure(page, "transfer_efficiency").strip() == "1.000"


def test_words_of_another_policy_do_not_stay_beside_the_kept_figures(page):
    page.locator("#words p").first.wait_for()
    page.route("**/words", lambda route: None)
    enter(page, "crop_price.all", 110)
    settle(page)
    control(page, "budget", "checkbox").check()
    settle(page)
    assert page.is_visible("#problem") and not page.inner_text("#words")


def test_a_limit_below_zero_is_not_taken(page):
    before = page.url
    enter(page, "nitrogen.nation", -1)
    assert page.url == before and control(page, "nitrogen.nation", "number").evaluate("box => box.validationMessage")


def test_a_slow_answer_never_overwrites_a_newer_one(page):
    def hold(route):
        held.append(route) if '"to":200' in route.request.post_data else route.continue_()

    held = []
    page.route(re.compile("/(view|words)$"), hold)
    with page.expect_request("**/view"):
        enter(page, "subsidy.all", 200)
    enter(page, "subsidy.all", 50)
    held.pop().continue_()
    settle(page)
    assert figure(page, "nitrogen").strip() == "-3.95%"  # half of abolition's 7.90%, as demand is a straight line
    assert control(page, "subsidy.all", "range").input_value() == "50"

    page.unroute_all()
    page.route("**/words", hold)
    with page.expect_request(lambda request: request.url.endswith("words") and '"to":200' in request.post_data):
        enter(page, "subsidy.all", 200)
    enter(page, "subsidy.all", 25)
    expect(page.locator("#words")).to_contain_text("multiplied by 0.25", timeout=30_000)
    with page.expect_request_finished(lambda request: request.url.endswith("words")):
        held.pop().continue_()
    page.evaluate("() => new Promise(done => setTimeout(done, 200))")
    assert "multiplied by 0.25" in page.inner_text("#words")


def test_it_works_by_keyboard_at_the_width_of_a_phone(browser, iran_link):
    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab never reaches {selector}")

    with opened(browser, iran_link, width=360) as page:
        tab_to("[data-slider='subsidy.all'] [type=range]")
        for key in ("PageUp", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        settle(page)
        assert control(page, "subsidy.all", "number").input_value() == "32"
        assert number(figure(page, "nitrogen")) == pytest.approx(-7.9 * 0.68, abs=0.02)
        tab_to("#pin")
        page.keyboard.press("Enter")
        tab_to("#region")
        page.keyboard.type("Fars")
        expect(page.locator("use.chosen")).to_have_count(2, timeout=30_000)
        page.locator("#answer").wait_for()
        assert overflow(page) == 0
        assert page.locator("input:not([aria-label], label > input)").count() == 0


def test_a_mangled_address_says_so_and_reset_mends_it(page, iran_link):
    for mangled, reason in (("%7B%22pol", "cut short"), (json.dumps({"policy": {"start": "x"}}), "not a scenario")):
        page.goto(f"{iran_link}#{mangled}")
        expect(page.locator("#problem")).to_contain_text(reason, timeout=30_000)
        page.click("#reset")
        settle(page)
        assert page.is_hidden("#problem") and figure(page, "nitrogen").strip() == "-7.90%"


@pytest.mark.parametrize("boundaries", [squares([MARKUP, "B"]), {}], ids=["map", "bars"])
def test_names_stay_text(browser, model_of, boundaries):
    crops = ["a", f'"{MARKUP}']
    rows = [[region, crop, 10, 5, 200, 600, 150, 0.5, 1.5] for region in (MARKUP, "B") for crop in crops]
    files = {
        "regions/activities.csv": pd.DataFrame(rows, columns=NITROGEN_HEADER.split(",")),
        "regions/dataset.toml": f"name = '{MARKUP}'\ncurrency = '{MARKUP}'\nnotes = ['{MARKUP}']",
        "priors/elasticities.csv": pd.DataFrame({"crop": crops, "mean": 0.5, "sd": 1e9}),
        "priors/nitrogen.csv": pd.DataFrame({"crop": crops, "beta": -0.05}),
        "scenarios/abol.toml": f"description = '{MARKUP}'\n[[change]]\nwhat = 'subsidy'\nset = 0",
    }
    explorer = Explorer(model_of(ONE_FIELD, files, boundaries))
    with listen() as listener, serving(explorer, listener) as link, opened(browser, link) as page:
        page.get_by_text("By crop").first.click()
        drag(page, f'subsidy.one."{MARKUP}', 0.2)
        page.locator("#places use, #places tr").filter(has_text=f"{MARKUP}:" if boundaries else MARKUP).click(
            force=True
        )
        settle(page)
        assert page.input_value("#region") == MARKUP and page.locator("#places .chosen").count() == 1
        expect(page.locator("#words")).to_contain_text(f'crops: "{MARKUP}', timeout=30_000)
        for part in ("h1", "#description", "#figures", "#places", "#crop-tables"):
            assert MARKUP in page.text_content(part)
        enter(page, f'subsidy.one."{MARKUP}', 1)
        enter(page, "nitrogen_price.all", -1)
        settle(page)
        assert MARKUP in page.inner_text("#problem")
        assert page.locator("img").count() == 0
