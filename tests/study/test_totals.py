"""Totals under any name, which the sums give away."""

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_study
from rcp.study.checks.totals import find_totals
from tests.support import CHECKS, HEADER, TWO_CROPS, needs_checks

FILE = "regions/activities.csv"


def leaves(seed, regions=12, crops=6, **options):
    frame = random_study(seed, regions, crops, **options)[FILE]
    return frame[["region", "crop", "system", "area_ha"]]


def with_total(frame, kind, name, parts, before=False):
    """The frame with a total's rows just before its parts' rows, or just after."""
    own = frame[kind].isin(parts).to_numpy()
    others = [key for key in ("region", "crop", "system") if key != kind]
    total = frame[own].groupby(others, as_index=False)["area_ha"].sum().assign(**{kind: name})
    at = np.flatnonzero(own)[0] if before else np.flatnonzero(own)[-1] + 1
    return pd.concat([frame[:at], total, frame[at:]], ignore_index=True)


def names(prefix, start, end):
    return [f"{prefix}{number}" for number in range(start, end)]


def suspects(frame):
    return {kind: set(totals) for kind, totals in find_totals(frame).items()}


def test_a_country_among_its_regions_is_named_with_its_rows_and_still_counts(study_of):
    areas = {"Eastvale": (400, 200), "Westmoor": (300, 100), "Norland": (700, 300)}
    lines = "".join(f"{region},a,{a},5,200,600\n{region},b,{b},4,500,900\n" for region, (a, b) in areas.items())
    study = study_of(TWO_CROPS, {FILE: f"{HEADER}\n{lines}"})
    (warning,) = study.warnings
    assert "rows 6 and 7 (Norland) may be totals" in warning and "(Eastvale and Westmoor)" in warning
    assert study.activities["area_ha"].sum() == 2000


def test_a_total_in_only_one_year_of_a_mean_is_found(study_of):
    lines = ["2019,A,a,412", "2019,A,b,7", "2019,B,a,1", "2020,A,a,431", "2020,A,b,215", "2020,B,a,377", "2020,B,b,96"]
    text = "".join(f"{line},5,200,600\n" for line in [*lines, "2020,C,a,808", "2020,C,b,311"])
    study = study_of(TWO_CROPS, {FILE: f"year,{HEADER}\n{text}", "regions/dataset.toml": 'base_year = "2019-2020"'})
    assert "rows 9 and 10 (C) may be totals" in study.warnings[0]


@pytest.mark.parametrize("unit", [0, 1, 10, 40.468564224])
@pytest.mark.parametrize("kind", ["region", "crop", "system"])
def test_a_total_of_any_kind_is_found_through_rounding(kind, unit):
    frame = leaves(1)
    parts = set(frame[kind])
    frame = with_total(frame, kind, "Whole", parts).sample(frac=1, random_state=0)
    if unit:
        frame["area_ha"] = (frame["area_ha"] / unit).round() * unit
    found = find_totals(frame)
    assert list(found) == [kind] and {name: set(one) for name, one in found[kind].items()} == {"Whole": parts}


@pytest.mark.parametrize("by_crop", [False, True])
@pytest.mark.parametrize("before", [False, True])
@pytest.mark.parametrize("regions", [24, 600])
def test_subtotals_of_several_levels_are_found(regions, before, by_crop):
    frame, totals = leaves(2, regions), {}
    for size in (regions, regions // 2, 4):
        totals |= {f"{size} from {start}": names("r", start, start + size) for start in range(0, regions, size)}
    for name, parts in totals.items():
        frame = with_total(frame, "region", name, parts, before)
    if by_crop:
        frame = frame.sort_values(["crop", "system"], kind="stable")
    assert suspects(frame.round({"area_ha": 0})) == {"region": set(totals)}


def test_totals_are_found_apart_from_their_parts_and_in_two_kinds_at_once():
    frame = with_total(leaves(3, 30, 9), "crop", "Cereals", ["c1", "c4", "c7"])
    frame = with_total(frame, "region", "World", names("r", 0, 30)).sort_values(["region", "crop"]).round()
    found = find_totals(frame)
    assert list(found["region"]) == ["World"] and list(found["crop"]) == ["Cereals"]
    assert sorted(found["crop"]["Cereals"]) == ["c1", "c4", "c7"]


@pytest.mark.parametrize(
    "areas", [[[100], [50], [50]], [[100, 100], [100, 100], [200, 200]], [[10, 20], [30, 60], [40, 80]], [[7, 9]] * 3]
)
def test_round_or_proportional_figures_prove_nothing(areas):
    frame = pd.DataFrame(areas).rename_axis("region").melt(var_name="crop", value_name="area_ha", ignore_index=False)
    assert find_totals(frame.reset_index()) == {}


def test_studies_without_totals_raise_no_alarm(iran, tmp_path):
    assert find_totals(iran.study.activities) == {}
    assert rcp.load_study(rcp.init_study(tmp_path, template=True)).warnings == ()
    for seed, regions in enumerate([3, 4, 6, 30, 3000] * 4):
        frame = leaves(seed, regions, 2 + seed % 5)
        assert find_totals(frame) == find_totals(frame.round({"area_ha": -1})) == {}


@needs_checks
def test_the_us_states_raise_no_alarm_in_any_year():
    states = pd.read_csv(CHECKS / "us_states_1973_2007.csv")
    assert [year for year, frame in states.groupby("year") if find_totals(frame)] == []
