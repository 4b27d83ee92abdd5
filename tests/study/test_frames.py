"""Studies made of DataFrames, and the fingerprints that tell studies apart."""

import io
import json
import shutil
from decimal import Decimal

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import rcp
from benchmarks.synthetic import random_study
from rcp.accounts.provenance import conflict, fingerprints
from rcp.reading.columns import Column
from rcp.study import schema
from tests.support import ONE_FIELD, ROOT, TWO_CROPS, change, policy, rows

FILE = "regions/activities.csv"
FORMAT_1 = ROOT / "tests" / "format-1"


def frames_of(files):
    tables = {name.split("/")[1][:-4]: one for name, one in files.items() if name.endswith(".csv")}
    return {name: pd.read_csv(io.StringIO(one)) if isinstance(one, str) else one for name, one in tables.items()}


def make(files=TWO_CROPS, **changed):
    return rcp.make_study(**frames_of(files) | changed)


def differ(one, other):
    return conflict(fingerprints(one, []), fingerprints(other, []))


@pytest.fixture
def activities():
    return frames_of(TWO_CROPS)["activities"]


def test_frames_run_sweep_draw_and_save(tmp_path):
    abol = policy(change("subsidy", set=0), name="abol")
    study = make(ONE_FIELD, scenarios=[policy(extends="abol"), abol], currency="USD", base_year=np.int64(2020))
    model = rcp.calibrate(study)
    results, ranges = rcp.run(model, "test"), rcp.uncertainty(model, "test", draws=4, jobs=1)
    saved = rcp.load_results(rcp.save_results(results, tmp_path / "out", uncertainty=ranges))
    assert list(rows(saved.activities)["nitrogen_kg_ha"]) == pytest.approx([125])
    assert list(rcp.sweep(model, {"subsidy": [0, 1]})["nitrogen"]) == pytest.approx([1.25, 1.5])
    assert (study.path, saved.info["study"]["base_year"]) == (None, "2020")


def test_a_study_fed_back_is_the_same_study(iran):
    study = iran.study
    names = ("elasticities", "rents", "nitrogen", "indicators")
    priors = {name: pd.read_csv(ROOT / "priors" / f"{name}.csv") for name in names}
    parts = {name: getattr(study, name) for name in ("activities", "regions", "crops", "scenarios")}
    again = rcp.make_study(**parts, **priors, markets=pd.read_csv(ROOT / "regions" / "markets.csv"))
    for name in ("activities", "regions", "crops"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name))
    assert (again.scenarios, again.warnings) == (study.scenarios, ())


def test_zones_that_are_not_passed_back_are_missed_aloud(study_of):
    files = random_study(1)
    assert "all regions are in one zone" in make(files, activities=study_of(files).activities, regions=None).warnings[0]


@pytest.mark.parametrize(
    "recast",
    [
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object).assign(water_m3_ha=[None, pd.NA], system=[np.nan, None], year=pd.NaT),
        lambda frame: frame.set_index(["region", "crop"]),
        lambda frame: frame.set_index("crop", drop=False),
        lambda frame: frame.set_axis([7, 7]).assign(area_ha=[Decimal(100), np.float32(50)]),
        lambda frame: frame.reindex([0, 5, 1]).rename(columns={"yield_t_ha": "Yield (t/ha)"}),
    ],
)
def test_a_frame_is_read_whatever_its_types_and_index(study_of, activities, recast):
    frame = recast(activities)
    before = frame.copy()
    study = make(activities=frame)
    pd.testing.assert_frame_equal(study.activities, study_of(TWO_CROPS).activities)
    pd.testing.assert_frame_equal(frame, before)
    assert not study.warnings


def test_numbers_as_ids_match_whether_whole_or_float(activities):
    frame = activities.assign(region=[12345678901234567, 12345678901234568], crop=[1, 2])
    study = make(activities=frame, elasticities=pd.DataFrame({"crop": [1.0, np.nan], "mean": [0.5, 2], "sd": 1}))
    assert list(study.regions.index) == ["12345678901234567", "12345678901234568"]
    assert study._priors.national["mean"].to_dict() == {"1": 0.5, "2": 2}


def test_errors_name_the_table_and_the_row(activities):
    with pytest.raises(rcp.InputError) as caught:
        make(activities=activities.assign(area_ha=[1, -1], cost_per_ha=[True, 5]), rents=[100], shrinkage=-1)
    assert [(one.file, one.row, one.column) for one in caught.value.problems if one.column != "crop"] == [
        ("activities", 1, "cost_per_ha"),
        ("activities", 2, "area_ha"),
        ("make_study, shrinkage", None, ""),
        ("rents", None, ""),
    ]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"rents": pd.DataFrame()}, "rents, column mean: the column is missing"),
        ({"elasticities": None}, "elasticities: must be a DataFrame"),
        ({"scenarios": "abol"}, "'abol' is not a Scenario"),
        ({"scenarios": [policy(), policy()]}, "names two scenarios"),
        ({"boundaries": 5}, "boundaries: is not a GeoJSON"),
        ({"boundaries": "nowhere.geojson"}, "cannot be read"),
    ],
)
def test_a_wrong_argument_is_named(changed, message):
    with pytest.raises(rcp.InputError, match=message):
        make(**changed)


def test_boundaries_come_from_a_projected_layer_or_a_file(tmp_path):
    layer = geopandas.GeoDataFrame(
        geometry=[shapely.box(10, 40, 11, 41)], index=pd.Index(["A"], name="region"), crs=4326
    )
    (tmp_path / "map.geojson").write_text(layer.reset_index().to_json())
    for boundaries in (layer.to_crs(3857), tmp_path / "map.geojson", layer.reset_index().__geo_interface__):
        ring = np.array(make(boundaries=boundaries)._shapes["A"][0][0])
        assert [*ring.min(axis=0), *ring.max(axis=0)] == pytest.approx([10, 40, 11, 41])


def test_the_same_content_in_another_form_has_the_same_fingerprint(study_of):
    files = random_study(3)
    book = io.BytesIO()
    files[FILE].iloc[::-1, ::-1].to_excel(book, index=False, float_format="%.15g")
    resaved = {
        FILE: None,
        "regions/activities.xlsx": book.getvalue(),
        "priors/rents.csv": "mean,sd,source\r\n150.0,,a guess\r\n",
        "priors/calibration.toml": "shrinkage = 2",
        "regions/dataset.toml": 'name = "New"\nnotes = ["A note"]',
    }
    assert not differ(study_of(files), study_of(files, resaved))
    assert not differ(study_of(files), make(files))


def test_any_change_of_content_changes_the_fingerprint(activities):
    def dated(earlier_area):
        frame = pd.concat([activities.assign(year=2020), activities.assign(year=2019, area_ha=earlier_area)])
        return {"activities": frame, "base_year": 2020}

    changes = [
        {},
        {"activities": activities.assign(area_ha=[100.00001, 50])},
        {"activities": activities.assign(crop=["b", "a"])},
        {"activities": activities.assign(region="B")},
        {"activities": activities.assign(cost_per_ha=[600, None])},
        {"activities": activities.assign(cost_per_ha=[600, "-"])},
        {"rents": pd.DataFrame({"mean": [101]})},
        {"crops": pd.DataFrame({"crop": ["a", "b"], "group": "grain"})},
        {"shrinkage": 3},
        {"currency": "EUR"},
        dated(1),
        dated(2),
    ]
    assert len({fingerprints(make(**one), [])["content"] for one in changes}) == len(changes)


def test_what_a_later_release_adds_leaves_the_fingerprint_alone(monkeypatch):
    before = make()
    columns = (*schema.ACTIVITIES, Column("labour_days_ha", "number"), Column("season", "text"))
    monkeypatch.setitem(schema.TABLES, "activities", schema.TableSpec("regions", columns, required=True))
    after = make()
    assert "labour_days_ha" in after.activities and not differ(before, after)


def test_ranges_of_format_1_stay_with_their_study_and_no_other(cli, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    released = json.loads((folder / "saved" / "uncertainty.json").read_text())["fingerprints"]
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("[rp]*/*.csv")}
    study = rcp.load_study(folder)
    assert conflict(released, fingerprints(rcp.make_study(**tables, scenarios=study.scenarios), []))
    cli("run", "mixed", "--study", folder, "--out", folder / "saved", "--no-report")
    assert (folder / "saved" / "uncertainty.csv").exists()
    tables["rents"].assign(mean=tables["rents"]["mean"] + 1).to_csv(folder / "priors" / "rents.csv", index=False)
    cli("run", "mixed", "--study", folder, "--out", folder / "saved", "--no-report")
    assert not (folder / "saved" / "uncertainty.csv").exists()


def test_saving_a_file_again_keeps_the_ranges(cli, folder_of, tmp_path):
    folder = folder_of(ONE_FIELD)
    cli("uncertainty", "--study", folder, "--draws", 4, "--jobs", 1, "--no-report")
    (folder / FILE).write_bytes(ONE_FIELD[FILE].replace("\n", "\r\n").encode("utf-8-sig"))
    cli("run", "--study", folder, "--no-report")
    assert (tmp_path / "results" / "uncertainty.csv").exists()
