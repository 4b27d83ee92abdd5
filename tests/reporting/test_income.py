"""Changes in income, as a reader meets them: in money, per base hectare, and ranked so that no assumed rent decides."""

import re

import pandas as pd
import pytest
from matplotlib.colors import to_hex

import rcp
from rcp.reporting.figures.colours import colour
from rcp.reporting.page.report import render
from tests.support import (
    HEADER,
    ONE_FIELD,
    TWO_CROPS,
    cells,
    change,
    finding,
    marked,
    policy,
    ranked,
    row_of,
    section,
    tables,
)

PRIORS = {"priors/elasticities.csv": "crop,mean,sd\n,0.3,0.15\n", "priors/rents.csv": "mean\n100\n"}
FOUR_FIELDS = PRIORS | {
    "regions/activities.csv": f"{HEADER}\nAsh,oats,1000,3,200,300\nAsh,peas,500,2,400,350\n"
    "Elm,oats,800,3.5,200,320\nElm,peas,900,1.8,400,340\n",
    "scenarios/cut.toml": '[[change]]\nwhat = "crop_price"\nscale = 0.9\n',
}


def test_the_ranking_of_regions_is_the_same_with_rents_ten_times_higher(iran, tmp_path):
    def ranking(results):
        page = render(results)
        return list(ranked(page)), re.search(r"Per hectare, (.*?) loses most", finding(page, "abol"))[1]

    rents = rcp.init_study(tmp_path / "dear") / "priors" / "rents.csv"
    table = pd.read_csv(rents)
    table.assign(mean=10 * table["mean"], sd=10 * table["sd"]).to_csv(rents, index=False)
    usual, dear = (rcp.run(model, "abol") for model in (iran, rcp.calibrate(rcp.load_study(tmp_path / "dear"))))
    order, named = ranking(usual)
    assert (order, named) == ranking(dear)
    assert len(order) == 31 and order[:3] == [named, "Hormozgan", "Isfahan"] == ["Mazandaran", "Hormozgan", "Isfahan"]
    in_pct = [list(one.by_region("income")["abol"].sort_values().index) for one in (usual, dear)]
    assert in_pct[0] != in_pct[1]
    assert "assumed rent" not in finding(render(usual), "abol")


def test_a_price_cut_is_told_against_revenue_and_gross_margin(cli, folder_of, tmp_path):
    # A tenth of revenue of 2,208,000 is 69 on each of 3,200 ha, and 18.9% of a gross margin of 1,171,000.
    # Switching crops wins back a little.
    terminal = cli("run", "cut", "--full", "--study", folder_of(FOUR_FIELDS)).stdout
    lead, money = (
        [float(one.strip("%").replace(",", "")) for one in row.split()] for row in _rows(terminal, "cut")[:2]
    )
    assert lead == pytest.approx([-220_800, -69, -10], rel=0.005)
    assert money[:2] == pytest.approx([-10, -18.9], rel=0.02)
    assert _rows(terminal, "baseline")[0].split()[:2] == ["2.208", "1.171"]
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "can exceed revenue" in terminal and "can exceed revenue" in section(page, "income-level")
    assert row_of(marked(page, id="nation"), "Farm income")[0] == "–"  # its level is with the method


def _rows(terminal, name):
    return [row for row in re.findall(f"^{name} +([-+0-9].*)", terminal, re.M) if "no change" not in row]


def test_changes_in_money_and_per_base_hectare_by_hand(model_of):
    # Paying 30 for a alone moves 30 / (20 + 40) = 0.5 ha to it, so farmers gain 30 × 100.25.
    results = rcp.run(model_of(TWO_CROPS), policy(change("area_payment", set=30, crops="a")))
    assert results.national("change")["test"]["income"] == pytest.approx(3007.5)
    assert results.by_region("income", "change_per_ha")["test"]["A"] == pytest.approx(3007.5 / 150)
    assert list(results.by_crop("revenue", "change_per_ha")["test"]) == pytest.approx([500 / 100, -1000 / 50])
    assert results.by_region("income")["test"]["A"] == pytest.approx(100 * 3007.5 / 165_000)
    assert pd.isna(results.national("change_per_ha")["test"]["yield"])
    with pytest.raises(rcp.InputError, match="already per hectare"):
        results.by_region("income_per_ha", "change_per_ha")


@pytest.mark.parametrize(
    ("variable", "column", "limit", "label"),
    [
        ("income", "change_pct", 2, "% change from the baseline"),
        ("income", "change_per_ha", 700_000, "change in IRR per base hectare"),
        ("water", "change", 1e6, "change from the baseline, m³"),
    ],
)
def test_a_map_shows_the_column_asked_for(iran_results, variable, column, limit, label):
    ax, scale = rcp.plot.choropleth(iran_results, "abol", variable, column=column, limit=limit, labels=False).axes
    painted = {to_hex(one) for one in ax.collections[0].get_facecolors()}
    assert painted == {colour(one, limit) for one in iran_results.by_region(variable, column)["abol"]}
    assert (scale.get_xlim(), scale.get_xlabel()) == ((-limit, limit), label)


def test_disparity_rises_when_the_poorest_region_is_ruined(model_of):
    # Revenue is 1,000 and 3,000 a hectare on equal land, and then 0 and 3,000. A payment of 2,000 evens it.
    files = {"regions/activities.csv": f"{HEADER}\nElm,a,10,5,200,600\nFir,a,10,15,200,600\n"}
    ruin = policy(change("land", scale=0, regions="Elm"), name="ruin")
    aid = policy(change("area_payment", set=2000, regions="Elm"), name="aid")
    _, tally = tables(marked(render(rcp.run(model_of(PRIORS, files), [ruin, aid])), id="winners"))[-1]
    assert list(tally.itertuples()) == [
        ("baseline", "–", "–", "0.250"),
        ("ruin", "0", "1", "0.500"),
        ("aid", "1", "0", "0.000"),
    ]


def test_a_warning_stands_beside_the_answer_that_it_qualifies(model_of):
    # At a net price of 4, the rate falls from 150 to nothing.
    scenarios = [policy(change("subsidy", set=0.4), name="tax"), policy(change("subsidy", set=-2.5), name="tax hard")]
    with pytest.warns(rcp.RcpWarning, match="by over half"):
        page = render(rcp.run(model_of(ONE_FIELD), scenarios))
    assert "by over half" in finding(page, "tax hard") and "by over half" not in finding(page, "tax")

    with pytest.warns(rcp.RcpWarning, match="by over half"):
        page = render(rcp.run(model_of(ONE_FIELD), scenarios[0], counterfactual=scenarios[1]))
    # The counterfactual bears on efficiency alone.
    assert "by over half" in section(page, "efficiency") and "by over half" not in finding(page, "tax")


def test_ranges_give_income_in_money(cli, folder_of, tmp_path):
    # Without spread, every draw loses the 687.5 that the subsidy was worth.
    terminal = cli(
        "uncertainty", "--full", "--study", folder_of(ONE_FIELD), "--draws", 2, "--jobs", 1, "--spread", 0
    ).stdout
    assert re.search(r"income, currency units +(-68[78] +){3}", terminal)
    ranges = cells(marked((tmp_path / "results" / "report.html").read_text(encoding="utf-8"), id="ranges"), "abol")
    assert set(ranges.loc["Farm income, currency units", ["This run", "5%", "Median", "95%"]]) <= {"-687", "-688"}
