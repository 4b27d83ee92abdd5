"""Lognormal sizes, against a million simulated farms."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import rcp
from tests.support import HEADER, TWO_CROPS

SIZES = "regions/farm_sizes.csv"
STUDY = TWO_CROPS | {
    "regions/activities.csv": f"{HEADER}\nA,a,3000,5,200,600\nB,b,500,4,500,900\n",
    "regions/dataset.toml": "base_year = 2020\n",
    SIZES: "region,farms,spread\nA,600,0.9\nB,400,0.5\n",
}
# Each region's one crop fills its land, so a hectare gains the payment: 10 in A, and -30 in B.
AID = [{"what": "area_payment", "set": 10, "regions": ["A"]}, {"what": "cost", "add": 30, "regions": ["B"]}]


def test_classes_add_up_and_match_simulated_farms(model_of, tmp_path):
    results = rcp.run(model_of(STUDY), rcp.scenario("aid", change=AID))
    table = results.distribution.query("scenario == 'aid'").set_index("size")
    classes, whole = table.drop("all"), table.loc["all"]
    for column, total in (("farms", 1000), ("area_ha", 3500), ("income_change", 15_000)):
        assert [classes[column].sum(), whole[column]] == pytest.approx([total] * 2, rel=1e-9)

    # One farm from each millionth of the distribution, so that the sample's own error is far below 1%.
    random, parts = np.random.default_rng(0), []
    for count, mean, spread, gain in ((600_000, 5, 0.9, 10), (400_000, 1.25, 0.5, -30)):
        shares = (np.arange(count) + random.random(count)) / count
        size = lognorm(spread, scale=mean * np.exp(-(spread**2) / 2)).ppf(shares)
        parts.append(pd.DataFrame({"size": size, "change": gain * size}))
    simulated = pd.concat(parts)
    assert len(classes) > 3
    for row in table.itertuples():
        own = simulated[(simulated["size"] >= row.from_ha) & ~(simulated["size"] >= row.under_ha)]
        found = [row.farms, row.area_ha, row.per_farm_mean, row.per_farm_p10, row.per_farm_p50, row.per_farm_p90]
        expected = [len(own) / 1000, own["size"].sum() / 1000, own["change"].mean()]
        assert found == pytest.approx([*expected, *own["change"].quantile([0.1, 0.5, 0.9])], rel=0.01)
        assert row.share_losing == pytest.approx((own["change"] < 0).mean(), abs=1e-4)

    page = (rcp.save_results(results, tmp_path / "results") / "report.html").read_text(encoding="utf-8")
    assert "change per hectare the same for all its farms" in page.partition('<section id="sizes"')[2]


def test_the_trend_in_size_gives_the_number_of_farms(model_of, tmp_path):
    trends = {"priors/trends.csv": "what,region,growth_pct\nfarm_size,A,10\nland,B,-10\n"}
    outlook = rcp.project(model_of(STUDY, trends), to=2022)
    counts = [count["farms"] for count in outlook.info["assumptions"]["farms"]]
    assert counts == pytest.approx([1000, 600 / 1.1 + 360, 600 / 1.21 + 324])
    page = (rcp.save_outlook(outlook, tmp_path / "results") / "outlook.html").read_text(encoding="utf-8")
    assert "the number of farms is 820 in 2022, against 1,000 in 2020" in page


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({SIZES: "region,farms,spread\nA,600,0.9\nB,400,0\n"}, "row 3, column spread: '0' must be above zero"),
        ({SIZES: "region,farms,spread\nA,600,12\nB,400,1\n"}, "row 2, column spread: '12' is above 3"),
        ({SIZES: "region,farms,spread\nA,600,1\nA,400,1\n"}, "row 3, column region: 'A' repeats"),
        ({SIZES: "region,farms,spread\nA,600,1\n"}, "has no line for B"),
        (
            {SIZES: None, "priors/trends.csv": "what,growth_pct\nfarm_size,1\n"},
            "row 2, column what: .* no size to grow",
        ),
        ({"priors/trends.csv": "what,crop,growth_pct\nfarm_size,a,1\n"}, "row 2, column crop"),
        (
            {"regions/regions.csv": "region,weight\nA,2\nB,3\n", "regions/dataset.toml": "weighted = true\n"},
            "gives sizes, and so does the survey",
        ),
    ],
)
def test_bad_sizes_are_named(study_of, files, words):
    with pytest.raises(rcp.InputError, match=words):
        study_of(STUDY, files)


def test_a_stored_table_of_that_name_is_left_unread(model_of):
    model = model_of(STUDY, {SIZES: "class,holdings\nsmall,12\n"})
    assert "it is not read" in model.study.warnings[0] and rcp.run(model).distribution is None
