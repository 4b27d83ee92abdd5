"""The bundled study against the paper."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.iran import published, replication
from rcp.iran.derive import derive, derive_ifa
from tests.support import ROOT, rows


def test_the_committed_files_are_what_the_code_derives(tmp_path):
    folder = rcp.init_study(tmp_path)
    committed = sorted(folder.rglob("*.csv"))
    for file in committed:
        file.unlink()
    derive(folder)
    assert sorted(folder.rglob("*.csv")) == committed
    for file in committed:
        # The last printed digit may round either way on another processor.
        tolerance = 3e-4 if file.name == "rents.csv" else 1e-5
        pd.testing.assert_frame_equal(pd.read_csv(file), pd.read_csv(ROOT / file.relative_to(folder)), rtol=tolerance)


def test_the_committed_files_of_iran_ifa_are_what_the_code_derives(tmp_path):
    derive_ifa(ROOT, tmp_path)
    committed = ROOT / "rcp" / "examples" / "iran-ifa"
    files = sorted(file.relative_to(committed) for file in committed.rglob("*.csv"))
    assert files == sorted(file.relative_to(tmp_path) for file in tmp_path.rglob("*.csv"))
    for file in files:
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file), pd.read_csv(committed / file), rtol=1e-5)


def test_iran_ifa_has_ifas_rates_on_the_same_farms_and_a_smaller_effect(iran, tmp_path):
    study = rcp.load_study(rcp.init_study(tmp_path / "ifa", example="iran-ifa"))
    fields, same = study.activities, ["region", "crop", "system", "area_ha", "yield_t_ha", "price_per_t"]
    pd.testing.assert_frame_equal(fields[same], iran.study.activities[same])
    rates = fields.groupby("crop")[["nitrogen_kg_ha", "area_ha"]].apply(
        lambda crop: np.average(crop["nitrogen_kg_ha"], weights=crop["area_ha"])
    )
    assert rates.to_dict() == pytest.approx(published.ifa_rates().to_dict(), rel=1e-3)
    # An independent prototype gave -2.3% and -0.25% with areas held. Here they move a little too.
    changes = rcp.run(rcp.calibrate(study), "abol").national()["abol"]
    assert list(changes[["nitrogen", "production"]]) == pytest.approx([-2.3, -0.25], abs=0.1)


def test_the_study_matches_table_1(iran):
    frame, table = iran.study.activities, published.crops()
    area = frame.groupby("crop")["area_ha"].sum()[table.index]
    per_ha = {
        "production_kt": frame["yield_t_ha"] * frame["crop"].map(area) / 1000,
        "area_kha": frame["crop"].map(area) / 1000,
        "revenue_kirr_ha": frame["yield_t_ha"] * frame["price_per_t"] / 1000,
        "subsidy_kirr_ha": frame["subsidy_per_kg"] * frame["nitrogen_kg_ha"] / 1000,
        "nitrogen_kg_ha": frame["nitrogen_kg_ha"],
        "cost_kirr_ha": frame["cost_per_ha"] / 1000,
    }
    for column, values in per_ha.items():
        means = (values * frame["area_ha"]).groupby(frame["crop"]).sum()[table.index] / area
        np.testing.assert_allclose(means, table[column], rtol=0.005, err_msg=column)


def test_the_study_matches_table_a4(iran_results):
    for (group, region), printed in published.group_totals().iterrows():
        cell = iran_results.summary.query("scenario == 'baseline' and place == @region and item == @group")
        ours = cell.set_index("variable")["value"].reindex(["area", "production"]).fillna(0) / 1000
        assert list(ours) == pytest.approx(list(printed), rel=0.005), (region, group)


def test_the_study_has_the_papers_shape_budget_and_income(iran, iran_results):
    farms, base = iran._supply.farms, iran_results.national("value")["baseline"]
    assert [len(names) for names in (farms.regions, farms.zones, farms.crops, farms.systems)] == [31, 5, 14, 2]
    assert (round(base["subsidy"] / 1e12, 3), round(base["income"] / 1e12, 1)) == (2.834, 351.8)
    areas = iran.study.activities.groupby(["region", "crop"])["area_ha"].sum()
    assert {key: areas.get(key, 0) for key in published.KNOWN_AREAS} == pytest.approx(published.KNOWN_AREAS, abs=1)
    assert list(areas[:, "rice"].nlargest(2).index) == ["Mazandaran", "Golestan"]
    assert not iran.study.warnings and not iran.warnings


def test_the_baseline_is_the_base_year_and_budgets_are_spent(iran, iran_results):
    columns = ["area_ha", "yield_t_ha", "nitrogen_kg_ha"]
    observed = pd.read_csv(ROOT / "regions" / "activities.csv")
    both = observed.merge(rows(iran_results.activities, "baseline"), on=["region", "crop", "system"], validate="1:1")
    assert len(both) == len(observed)
    for column in columns:
        np.testing.assert_allclose(both[f"{column}_y"], both[f"{column}_x"], rtol=1e-9)
    outlay = iran_results.national("value").loc["subsidy"]
    np.testing.assert_allclose(outlay[["targ", "targ-cereals", "per-hectare"]], outlay["baseline"], rtol=1e-9)
    targeted = rows(iran_results.activities, "targ")
    assert set(targeted["crop"][targeted["subsidy"] > 0]) == {"wheat", "maize", "rice"}


def test_only_irrigated_land_uses_water_and_a_drought_takes_a_fifth_of_it(iran, iran_results):
    frame = iran.study.activities
    water = frame.groupby(["system", "crop"])["water_m3_ha"].agg(["min", "max"])
    assert water["min"].equals(water["max"]) and not water.loc["rainfed", "max"].any()
    assert list(water.loc["irrigated", "max"][["wheat", "barley", "rice", "sugar_beet"]]) == [5280, 5280, 7700, 9990]
    base = frame.eval("area_ha * water_m3_ha").groupby(frame["region"]).sum()
    used = rows(iran_results.limits, "drought").set_index("place")["used"]
    assert used.to_dict() == pytest.approx((0.8 * base).to_dict(), rel=1e-7)


def test_results_are_near_those_of_an_independent_reconstruction(iran_results):
    changes, efficiency = iran_results.national(), iran_results.efficiency.set_index("scenario")["transfer_efficiency"]
    assert list(changes["abol"][["income", "nitrogen", "production"]]) == pytest.approx([-0.78, -7.9, -1.2], rel=0.05)
    assert changes["targ-cereals"]["nitrogen"] == pytest.approx(1.04, abs=0.05)
    assert list(efficiency[["baseline", "targ"]]) == pytest.approx([0.96, 0.95], abs=0.005)


@pytest.fixture(scope="module")
def cells():
    return rcp.replicate().set_index(["priors", "scenario", "variable", "item"]).sort_index()


def test_replication_covers_every_cell_and_marks_what_was_fitted(cells):
    assert len(cells) == 2 * (3 * 20 * 5 + 3)
    assert cells.loc["default", "abol", "area", "barley"]["paper"] == 9.56
    statuses = {
        ("default", "abol", "nitrogen_rate", "wheat"): replication.FITTED,
        ("default", "abol", "area", "wheat"): replication.TEST,
        ("published", "abol", "area", "wheat"): replication.FITTED,
        ("published", "targ", "area", "wheat"): replication.TEST,
        ("published", "targ", "nitrogen_rate", "onion"): replication.FOLLOWS,
    }
    assert {key: cells["status"][key] for key in statuses} == statuses
    assert not cells["same_sign"]["default", "targ", "nitrogen_rate", "barley"]
    assert cells["ours"]["default", "targ-cereals", "nitrogen_rate", "barley"] == pytest.approx(3.65, abs=0.2)


def test_the_published_priors_give_the_papers_abol_areas_in_the_full_solve(cells):
    assert cells.loc["published", "abol", "area"]["error"].abs().max() < 0.3
    model = rcp.calibrate(rcp.load_study(ROOT, priors="published"))
    assert set(model.study._priors.responses["scenario"]) == {"abol"}
    assert rcp.run(model, "baseline").national("value")["baseline"]["income"] == pytest.approx(351.8e12, rel=2e-4)
