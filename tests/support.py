"""Small studies whose answers can be worked out by hand, and helpers that tests share."""

import html
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import shapely

import rcp
from benchmarks.synthetic import ABOL
from rcp.simulation.plan import make_plan

ROOT = Path(__file__).resolve().parents[1]
CHECKS = ROOT.parent / "shared" / "data" / "checks"
needs_checks = pytest.mark.skipif(not CHECKS.is_dir(), reason="the outside check data are not beside the checkout")

# How far two sound answers may differ, as a share of a base-year size and never of a figure that may be near zero.
# A solve accepts a breach of 1e-9. A fit goes on until rounding hides its objective's fall, which leaves the
# parameters about eight digits. A draw's fit stops at a gradient of 1e-6. Each has room for its conditioning.
SOLVE, FIT, DRAWN_FIT = 1e-8, 1e-6, 1e-4

HEADER = "region,crop,area_ha,yield_t_ha,price_per_t,cost_per_ha"
NITROGEN_HEADER = f"{HEADER},nitrogen_kg_ha,subsidy_per_kg,nitrogen_price_per_kg"
# The priors are so loose that L = I, and so Q = diag(revenue / (elasticity × area)) = diag(20, 40).
TWO_CROPS = {
    "regions/activities.csv": f"{HEADER}\nA,a,100,5,200,600\nA,b,50,4,500,900\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\nb,1,1e9\n",
    "priors/rents.csv": "mean\n100\n",
}
# y = 3125 + 20 n - 0.05 n², at 0.2 a kg: the best rate is 150 when nitrogen costs 1.0, and 125 at 1.5.
ONE_FIELD = {
    "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,5,200,600,150,0.5,1.5\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    "priors/rents.csv": "mean\n100\n",
    "priors/nitrogen.csv": "crop,alpha,beta\na,20,-0.05\n",
    "scenarios/abol.toml": ABOL,
}
# On agronomy's curve, the last of 120 kg yields 6.3791 kg, which is worth 1.4034 and costs the farmer 0.2.
HECTARE = {
    "regions/activities.csv": f"{HEADER}\nA,a,1,4,220,400\n",
    "regions/input_use.csv": "input,rate,price,subsidy\nnitrogen,120,1,0.8\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    "priors/rents.csv": "mean\n300\n",
    "priors/curves.csv": "input,k,yield_without,demand_elasticity\nnitrogen,0.013,0.48,-0.3\n",
}


def change(what, **how):
    return {"what": what, **how}


def policy(*changes, name="test", **content):
    return rcp.scenario(name, change=list(changes), **content)


def rows(table, scenario="test"):
    return table[table["scenario"] == scenario].reset_index(drop=True)


def plan_for(model, scenario):
    return make_plan(model.study, model._supply.farms, model.study._scenario_set.get(scenario))


def sizes_in(table):
    """For each number, the largest of its column and variable: what its gap is measured against."""
    kinds = [table[key].astype(str).fillna("") for key in ("variable", "unit", "measure") if key in table]
    return table.select_dtypes("number").abs().groupby(kinds or (lambda _: "all")).transform("max")


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def overflow(page):
    return max(page.locator("html, .scroll").evaluate_all("all => all.map(e => e.scrollWidth - e.clientWidth)"))


def squares(names):
    features = [
        {"properties": {"region": name}, "geometry": shapely.geometry.mapping(shapely.box(at, 0, at + 1, 1))}
        for at, name in enumerate(names)
    ]
    return {"regions/boundaries.geojson": json.dumps({"type": "FeatureCollection", "features": features})}


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]+>", " ", re.sub(r"<(style|script).*?</\1>", "", markup, flags=re.S)))


def words(markup):
    """The text on one line, for finding a sentence. A number in a table is read with `cells` or `row_of`."""
    return " ".join(text_of(markup).replace("\N{SOFT HYPHEN}", "").split())


def marked(markup, **attributes):
    """The markup of the one element with these attributes: `data_figure="income"` finds data-figure="income"."""
    wanted = "".join(f'(?=[^>]* {key.replace("_", "-")}="{re.escape(value)}")' for key, value in attributes.items())
    [opening] = re.finditer(rf"<(\w+){wanted}", markup)
    depth, rest = 0, markup[opening.start() :]
    for tag in re.finditer(rf"<(/?){opening[1]}\b[^>]*>", rest):
        depth += -1 if tag[1] else 1
        if not depth:
            return rest[: tag.end()]
    raise AssertionError(f"the element with {attributes} is not closed")


def finding(page, scenario):
    """What the brief says of a policy, with any caution beside it."""
    text = words(marked(marked(page, id="findings"), data_scenario=scenario))
    return re.sub(r" (?=[.,;)])|(?<=\() ", "", text)


def ranked(page, level="region"):
    """The cells of the ranked table, by place, in its order."""
    body = marked(marked(page, id="winners"), data_level=level).partition("<tbody>")[2]
    return {
        html.unescape(place): list(map(words, re.findall("<td.*?</td>", row)))
        for place, row in re.findall('<tr data-region="(.*?)">(.*?)</tr>', body, re.S)
    }


def section(page, name):
    return words(marked(page, id=name))


def tables(markup):
    """Each table's caption, and its cells' words by the heads of their rows and columns."""
    found = []
    for table in re.findall(r"<table\b.*?</table>", markup, re.S):
        caption = words("".join(re.findall("<caption>.*?</caption>", table, re.S)))
        lines = [
            [words(cell) for cell in re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.S)]
            for row in re.findall(r"<tr\b.*?</tr>", table, re.S)
        ]
        titles = dict(enumerate(lines.pop(0)[1:])) if "<thead>" in table else {}
        body = pd.DataFrame([dict(enumerate(line[1:])) for line in lines], index=[line[0] for line in lines])
        found.append((caption, body.fillna("").rename(columns=titles)))
    return found


def cells(markup, caption=""):
    """Those of the one table whose caption begins so."""
    [table] = [table for title, table in tables(markup) if title.startswith(caption)]
    return table


def row_of(markup, head, caption=""):
    """The cells of the one row with this head, among the tables whose captions begin so."""
    [row] = [
        list(row)
        for title, table in tables(markup)
        for name, row in table.iterrows()
        if name == head and title.startswith(caption)
    ]
    return row


def number_in(cell):
    return float(cell.replace(",", "").replace("%", "").replace("–", "nan"))
