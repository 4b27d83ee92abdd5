"""The explorer in Chromium, used as a person would use it."""

import json
import re
from contextlib import contextmanager
from urllib.parse import unquote

import pandas as pd
import pytest

import rcp
from rcp.accounts.variables import Variables
from rcp.explorer.explorer import Explorer
from rcp.explorer.server import listen, serving
from rcp.explorer.view import LABELS
from tests.support import NITROGEN_HEADER, ONE_FIELD, ROOT, overflow, squares, words

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
MARKUP = "<img src=x>"
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("body *")]
    .filter(one => one.checkVisibility() && one.getBoundingClientRect().width > 1)
    .filter(one => one.matches("input[type=text]") || [...one.childNodes].some(node => node.data?.trim()))
    .map(one => parseFloat(getComputedStyle(one).fontSize) * (one.getScreenCTM?.().a ?? 1)))"""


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


def rest(page):
    """Until the parts that need a full run have come too."""
    settle(page)
    page.locator("#words[aria-busy=false]").wait_for(state="attached")


def start_from(page, name):
    page.select_option("#start", name)
    settle(page)


def pin(page):
    page.click("#pin")
    page.locator("body.comparing").wait_for()
    settle(page)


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
    control(page, key, "text").fill(str(number))
    page.keyboard.press("Enter")


def figure(page, variable, whose="own"):
    return page.locator(f"#figures [data-figure={variable}] .{whose}").inner_text()


def number(text):
    if "no change" in text:
        return 0
    digits, word = re.search(r"([+-]?\d[\d,.]*)(?:\s(\w+ion))?", text).groups()
    return float(digits.replace(",", "")) * {None: 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[word]


def written(value, digits=3):
    return pytest.approx(float(f"{value:.{digits}g}") if abs(value) >= 0.005 else 0)


def everything_shown(page):
    inputs = page.locator("input, select").evaluate_all("all => all.map(one => [one.value, one.checked])")
    return inputs, page.locator("#figures, #places, #crop-tables").all_text_contents()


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
    (tmp_path / "cash.toml").write_text('extends = "per-hectare"\nmarkets = true')  # the switch is for both
    cli("run", "my-policy.toml", "cash.toml", "--study", ROOT, "--no-report")
    summary = pd.read_csv(tmp_path / "results" / "summary.csv").eval("change = value - baseline")
    summary = summary.set_index(["scenario", "place", "item", "variable"]).sort_index()
    efficiency = pd.read_csv(tmp_path / "results" / "efficiency.csv", index_col="scenario")["transfer_efficiency"]
    for whose, name, label in (("own", "my-policy", "my-policy"), ("pinned", "cash", "pinned")):
        nation = summary.loc[name, "all", "all"]
        assert number(figure(page, "income", whose)) == written(nation["change"]["income"])
        assert figure(page, "treasury", whose).strip().endswith("no change") and abs(nation["change"]["subsidy"]) < 1e6
        assert number(figure(page, "transfer_efficiency", whose)) == round(efficiency[name], 3)
        for variable in ("nitrogen", "water", "calories", "greenhouse_gases"):
            assert number(figure(page, variable, whose)) == written(nation["change_pct"][variable], 2)
        titles = page.locator(f"figure[data-scenario={label}] use title").all_text_contents()
        assert len(titles) == 31
        for region, _, value in (title.partition(": ") for title in titles):
            totals = summary.loc[name, region, "all"]
            assert number(value) == pytest.approx(totals["change"]["income"] / totals["baseline"]["area"], rel=5e-3)
        wheat = page.locator("#crop-tables table", has_text=LABELS[label]).locator("tr", has_text="Wheat").locator("td")
        changes = summary.loc[name, "Yazd", "wheat"]["change_pct"][["area", "production", "yield", "nitrogen_rate"]]
        assert list(map(number, wheat.all_inner_texts()[:4])) == [written(change, 2) for change in changes]
    assert summary["change_pct"]["my-policy", "all", "all", "nitrogen"] == pytest.approx(
        float(control(page, "nitrogen.nation", "text").input_value()) - 100
    )
    rest(page)
    report = (tmp_path / "my-policy.html").read_text(encoding="utf-8")
    assert "".join(page.inner_text("#headline [data-scenario=my-policy]").partition("targ.")[2].split()) in "".join(
        words(report).split()
    )


def test_a_policy_with_no_answer_says_why_and_keeps_the_last_view(page):
    last = everything_shown(page)[1]
    control(page, "budget", "checkbox").check()
    settle(page)
    reason = page.inner_text("#problem")
    assert "no payment is left" in reason and "Hold the budget" in reason and "[budget]" not in reason
    assert everything_shown(page)[1] == last
    assert page.is_disabled("#pin") and page.is_disabled("[data-download=scenario]")
    drag(page, "area_payment.all", 0.8)
    assert page.is_hidden("#problem") and figure(page, "transfer_efficiency").strip() == "1.000"


def test_words_of_another_policy_do_not_stay_beside_the_kept_figures(page):
    rest(page)
    page.route("**/words", lambda route: None)
    enter(page, "crop_price.all", 110)
    settle(page)
    control(page, "budget", "checkbox").check()
    settle(page)
    assert page.is_visible("#problem") and not page.inner_text("#words") and not page.inner_text("#headline")


def test_a_pinned_policy_and_the_next_share_their_markets(page, iran):
    start_from(page, "targ-cereals")
    page.check("#prices-respond")
    pin(page)
    start_from(page, "per-tonne")
    for markets in (True, False):
        assert page.is_checked("#prices-respond") == markets
        names = {"own": "per-tonne", "pinned": "targ-cereals"}
        results = rcp.run(iran, [rcp.scenario(whose, extends=name, markets=markets) for whose, name in names.items()])
        gains = results.national("change").loc["income"]
        rest(page)
        for whose in names:
            assert number(figure(page, "income", whose)) == pytest.approx(gains[whose], abs=5e9)
            finding = page.locator(f"#headline [data-scenario={whose.replace('own', 'my-policy')}]")
            assert f"{figure(page, 'income', whose).split()[-3][1:]} " in finding.inner_text()
            assert ("consumers" in finding.inner_text()) == markets
            assert page.locator(f"[data-figure=consumers] .{whose}").count() == markets
        assert page.locator("[data-kind=other_worlds]").count() == 0
        page.uncheck("#prices-respond")
        settle(page)


def test_policies_in_different_worlds_are_not_compared_without_a_warning(page):
    pin(page)
    warning = page.locator("[data-kind=other_worlds]")
    enter(page, "nitrogen_price.all", 150)
    expect(warning).to_contain_text("nitrogen price", timeout=30_000)
    start_from(page, "drought")
    assert "limit on water" in warning.inner_text()
    start_from(page, "nitrogen-cap")
    assert warning.count() == 0


def test_the_pin_outlasts_an_infeasible_policy_a_reload_and_reset(page):
    pin(page)
    pinned = figure(page, "income", "pinned")
    control(page, "budget", "checkbox").check()
    settle(page)
    page.reload()
    settle(page)
    assert page.is_visible("#problem") and page.is_hidden("#results")
    page.click("#reset")
    settle(page)
    assert page.is_hidden("#problem") and figure(page, "income", "pinned") == pinned


def test_an_infeasible_policy_is_not_pinned_and_the_menus_still_work(page):
    start_from(page, "targ")
    control(page, "subsidy.all", "text").fill("0")
    page.click("#pin", force=True)
    settle(page)
    assert page.is_visible("#problem") and page.is_hidden("#unpin") and "pinned" not in page.url
    page.select_option("#region", "Fars")
    page.select_option("#variable", "nitrogen")
    settle(page)
    assert page.is_visible("#problem") and page.locator("#places [data-variable=nitrogen] .chosen").count() == 1
    kept = everything_shown(page)[1]
    page.click("#reset")
    settle(page)
    assert page.is_hidden("#problem") and everything_shown(page)[1] == kept


def test_a_pin_that_cannot_be_solved_does_not_block_the_policy(page, iran_link):
    stuck = {"start": "targ", "moves": [{"slider": "subsidy.all", "to": 0}]}
    page.goto(f"{iran_link}#{json.dumps({'policy': {'start': 'halve'}, 'pinned': stuck})}")
    expect(page.locator("[data-kind=pin_unsolved]")).to_contain_text("no payment is left", timeout=30_000)
    assert page.is_hidden("#problem") and number(figure(page, "nitrogen")) == pytest.approx(-3.95, abs=0.06)


def test_compared_policies_share_one_unit_and_nothing_is_cut_or_small(page):
    start_from(page, "halve")
    pin(page)
    start_from(page, "per-tonne")
    rest(page)
    for comparing in (True, False):
        units = re.findall(r"\w+illion", " ".join(page.locator("#crop-tables thead, [data-money]").all_inner_texts()))
        assert len(units) >= 2 and len(set(units)) == 1
        for width in (360, 1240, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            assert overflow(page) == 0 and page.evaluate(SMALLEST_TEXT) >= 11
        if comparing:
            page.click("#unpin")
            rest(page)


def test_numbers_are_read_as_people_type_them(page):
    typed = {"12,5": 12.5, "۵۰": 50, "۱۲٫۵": 12.5, "٧٥": 75, "−20": -20, "1,250": 1250, "0,125": 0.125, "40 %": 40}
    for text, meant in typed.items():
        enter(page, "subsidy.all", text)
        assert float(control(page, "subsidy.all", "text").input_value()) == meant
    settle(page)
    before = page.url
    assert json.loads(unquote(before.partition("#")[2]))["policy"]["moves"] == [{"slider": "subsidy.all", "to": 40}]
    for key, text, reason, stays in (
        ("nitrogen.nation", "-10", "below 0", "100"),
        ("subsidy.all", "half", "Type a number", "40"),
        ("subsidy.all", "1,2,3", "Type a number", "40"),
        ("subsidy.all", "1e99", "above", "40"),
    ):
        enter(page, key, text)
        assert reason in page.inner_text(".refusal") and control(page, key, "text").input_value() == stays
    assert page.url == before and not control(page, "nitrogen.nation", "checkbox").is_checked()


def test_the_words_and_the_ranking_follow_a_slider(page, iran):
    assert page.inner_text("#description") == iran.study.scenarios["abol"].description
    rest(page)
    page.locator(".ranked button", has_text="% of revenue").click()
    enter(page, "subsidy.all", 50)
    rest(page)
    assert page.inner_text("#description") == "Explored from abol" and "Abolish" not in page.inner_text("#headline")
    shares = rcp.run(iran, "halve").by_region("income", "change_of_revenue")["halve"].sort_values()
    rows = page.locator(".ranked tbody tr")
    assert rows.evaluate_all("all => all.map(row => row.dataset.region)") == list(shares.index)
    assert number(rows.first.locator("td").last.inner_text()) == pytest.approx(shares.iloc[0], abs=0.05)
    rows.first.click()
    settle(page)
    assert page.input_value("#region") == shares.index[0]


def test_an_indicators_caveat_stands_once_by_its_map(page, iran):
    [note] = Variables.of(iran._supply.farms).notes(["greenhouse_gases"])
    page.select_option("#variable", "greenhouse_gases")
    rest(page)
    caveat = note.partition(": ")[2]
    assert caveat in page.inner_text("#maps") and page.inner_text("main").count(caveat) == 1


def test_many_markets_that_fail_make_one_short_reason_that_names_the_slider(browser, model_of):
    crops = [f"crop{number}" for number in range(12)]
    each = pd.DataFrame({"crop": crops})
    files = {
        "regions/activities.csv": each.assign(region="A", area_ha=10, yield_t_ha=5, price_per_t=200, cost_per_ha=600),
        "regions/markets.csv": each.assign(market="closed", demand_elasticity=-0.5, exports_t=20),
        "regions/resources.csv": "region,resource,available\nA,tractors,200\n",
        "regions/uses.csv": each.rename(columns={"crop": "activity"}).assign(resource="tractors", amount=1),
        "priors/elasticities.csv": each.assign(mean=0.5, sd=1e9),
        "priors/rents.csv": "mean\n100\n",
    }
    with listen() as listener, serving(Explorer(model_of(files)), listener) as link, opened(browser, link) as page:
        page.check("#prices-respond")
        enter(page, "resource.one.tractors", 0)
        settle(page)
        reason = page.inner_text("#problem")
        assert "(tractors) at 0%" in reason and "9 more" in reason and "price_per_t" not in reason
        assert page.locator("#problem").bounding_box()["height"] < 120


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
    assert figure(page, "nitrogen").strip() in (
        "-3.9%",
        "-4.0%",
    )  # half of abolition's 7.9%: demand is linear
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
        assert control(page, "subsidy.all", "text").input_value() == "32"
        assert number(figure(page, "nitrogen")) == pytest.approx(-7.9 * 0.68, abs=0.05)
        tab_to("#pin")
        page.keyboard.press("Enter")
        tab_to("#region")
        page.keyboard.type("Fars")
        expect(page.locator("use.chosen")).to_have_count(2, timeout=30_000)
        page.locator("#answer").wait_for()
        assert overflow(page) == 0
        assert page.locator("input:not([aria-label], label > input)").count() == 0


def test_a_mangled_address_says_so_and_reset_mends_it(page, iran_link):
    abol = {"policy": {"start": "abol"}}
    for mangled, reason in (
        ("%7B%22pol", "cut short"),
        (json.dumps({"policy": {"start": "x"}}), "not a scenario"),
        (json.dumps(abol | {"region": "Atlantis"}), "not a region"),
        (json.dumps(abol | {"variable": "x", "y": 1}), "not a known key"),
        (json.dumps(abol | {"pinned": 1}), "pinned"),
    ):
        page.goto(f"{iran_link}#{mangled}")
        expect(page.locator("#problem")).to_contain_text(reason, timeout=30_000)
        page.click("#reset")
        settle(page)
        assert page.is_hidden("#problem") and figure(page, "nitrogen").strip() == "-7.9%"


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
        assert page.inner_text("#description") == MARKUP
        page.get_by_text("By crop").first.click()
        drag(page, f'subsidy.one."{MARKUP}', 0.2)
        page.locator("#places use, #places tr").filter(has_text=f"{MARKUP}:" if boundaries else MARKUP).click(
            force=True
        )
        settle(page)
        assert page.input_value("#region") == MARKUP and page.locator("#places .chosen").count() == 1
        expect(page.locator("#words")).to_contain_text(f'crops: "{MARKUP}', timeout=30_000)
        assert page.locator("img").count() == 0
        for part in ("h1", "#headline", "#figures", "#places", "#ranking", "#crop-tables"):
            assert MARKUP in page.text_content(part)
        enter(page, f'subsidy.one."{MARKUP}', 1)
        enter(page, "nitrogen_price.all", -1)
        settle(page)
        assert MARKUP in page.inner_text("#problem")
        assert page.locator("img").count() == 0
