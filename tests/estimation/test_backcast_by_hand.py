"""Backcasts whose every number can be worked out."""

import math

import pytest

import rcp
from tests.support import HEADER, NITROGEN_HEADER, TWO_CROPS


@pytest.fixture
def backcast_of(model_of, folder_of):
    def backcast(later_rows, base=None, header=HEADER):
        later = folder_of({"regions/activities.csv": f"{header}\n{later_rows}"})
        return rcp.backcast(model_of(TWO_CROPS, base or {}), later)

    return backcast


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        # Both margins fall far below the rent, and a's by 120 less than b's: 120 / (20 + 40) hectares move.
        ("A,a,100,5,200,2480\nA,b,50,4,500,2900\n", [102, 48]),
        # 300 more hectares are divided against the slopes of 20 and 40.
        ("A,a,225,5,200,600\nA,b,225,4,500,900\n", [300, 150]),
        # b falls 4,000 behind a, and 3,000 would end it.
        ("A,a,100,5,200,1600\nA,b,50,4,500,5900\n", [150, 0]),
    ],
    ids=["losses", "more land", "a crop ends"],
)
def test_all_of_the_later_land_is_used(backcast_of, later, expected):
    assert list(backcast_of(later).areas["predicted_ha"]) == pytest.approx(expected)


def test_every_score(backcast_of):
    # In hectares, the model predicts changes of (2, -2, 22, 8), and constant shares (0, 0, 20, 10).
    # Farmers made (4, -4, 14, 16). Both means are 7.5, and about them Sxx = 331, Sxy = 227 and Syy = 259.
    base = f"{HEADER}\nA,a,100,5,200,600\nA,b,50,4,500,900\nB,a,100,5,200,600\nB,b,50,4,500,900\n"
    later = "A,a,104,5,224,600\nA,b,46,4,500,900\nB,a,114,5,224,600\nB,b,66,4,500,900\n"
    scores = backcast_of(later, {"regions/activities.csv": base}).scores.set_index("measure")
    expected = {
        "count": 4,
        "share_of_directions_right": 1,
        # The errors are 2, 4, 8 and 16% of the base.
        "error_pct_p25": 3.5,
        "error_pct_p50": 6,
        "error_pct_p75": 10,
        "error_pct_p90": 13.6,
        "error_pct_area_weighted": 100 * 20 / 300,
        "regression_slope": 227 / 331,
        "regression_intercept_ha": 7.5 * (1 - 227 / 331),
        "regression_r2": 227**2 / (331 * 259),
        "theil_u": math.sqrt(136 / 484),
        "constant_shares_directions_right": 0.5,
        "constant_shares_theil_u": math.sqrt(104 / 484),
    }
    assert scores["activities"].to_dict() == pytest.approx(expected)
    # By crop, the changes are (24, 6) and (20, 10) against (18, 12).
    national = scores["crops"][["theil_u", "constant_shares_theil_u"]]
    assert list(national) == pytest.approx([math.sqrt(72 / 468), math.sqrt(8 / 468)])


def test_an_absent_activity_takes_its_crops_mean_change(backcast_of):
    # Weighted by base area, a's revenue rises 12% and its cost 15%. In C that is 120 - 60, which moves 1 ha.
    base = f"{HEADER}\nA,a,100,5,200,600\nB,a,300,5,200,600\nC,a,100,5,200,400\nC,b,50,4,500,900\n"
    result = backcast_of("A,a,70,5,248,960\nB,a,70,5,216,600\nC,b,150,4,500,900\n", {"regions/activities.csv": base})
    found = result.areas.query("region == 'C'")
    assert list(found["predicted_ha"]) == pytest.approx([101, 49])
    assert list(found["observed_ha"]) == [0, 150]


def test_without_costs_only_the_change_in_nitrogens_cost_counts(backcast_of):
    # Revenue rises by 20, the bill for nitrogen falls from 150 to 120, and the subsidy rises from 50 to 60.
    base = {
        "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,100,5,200,,100,0.5,1.5\nA,b,50,4,500,,0,0,1.5\n",
        "priors/nitrogen.csv": "crop,demand_elasticity\n,-0.4\n",
    }
    result = backcast_of("A,a,100,5,204,,60,1,2\nA,b,50,4,500,,0,0,2\n", base, NITROGEN_HEADER)
    assert list(result.areas["predicted_ha"]) == pytest.approx([101, 49])
