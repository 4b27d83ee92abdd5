"""No land counts twice: levels from codes and indentation, the file's own total, and a question where nothing tells."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import rcp
from tests.importing.support import PRICES, RECIPE, asked, edit, figures, told, totals

HEADER = "Region,Crop,Area (ha),Production (t)\n"
ISLANDIA = HEADER + "".join(
    f"{name},oats,{area},{4 * area}\n"
    for name, area in [
        *[("ISLANDIA", 1000), ("..NORTH", 600), ("....Ash", 250), ("....Elm", 350)],
        *[("..SOUTH", 400), ("....Oak", 130), ("....Ash", 270)],
    ]
)


def test_leading_dots_give_the_level_the_zones_and_namesakes(imported):
    study, said = told(imported, ISLANDIA, "Region,Crop,Price (USD/t)\nISLANDIA,oats,200\nSOUTH,oats,300\n")
    assert totals(study) == (1000, 4000) and "totals of other regions: ISLANDIA, NORTH and SOUTH" in said
    assert study.regions["zone"].to_dict() == {
        "Ash, NORTH": "NORTH",
        "Elm": "NORTH",
        "Oak": "SOUTH",
        "Ash, SOUTH": "SOUTH",
    }
    assert figures(study, "price_per_t") == {
        "Ash, NORTH oats": 200,
        "Elm oats": 200,
        "Oak oats": 300,
        "Ash, SOUTH oats": 300,
    }


def test_the_command_prints_the_files_total_beside_ours(cli, tmp_path):
    (tmp_path / "crops.csv").write_text(ISLANDIA.replace("....Oak,oats,130,520\n", ""))
    (tmp_path / "prices.csv").write_text(PRICES)
    printed = " ".join(cli("import", "crops.csv", "prices.csv", "--into", "study").output.split())
    assert "total over regions (ISLANDIA) is 1,000 ha, and ours 870 ha: a gap of -13%" in printed


@pytest.mark.parametrize(
    ("total", "change", "gap"),
    [
        ("Total", ("leave_out = []", 'leave_out = ["Total"]'), "-20%"),
        ("Total", ("leave_out = []", 'leave_out = ["Total", "Elm"]'), "-60%"),
        ("Total", ("[rename]", '[rename]\nTotal = "Yew"'), "+80%"),
    ],
)
def test_no_edit_to_names_silences_a_gap(imported, total, change, gap):
    rows = f"Ash,oats,400,900\nElm,oats,400,800\n{total},oats,1000,2000\n"
    assert "a gap of -20%" in told(imported, HEADER + rows, PRICES)[1]
    edit(change)
    assert f"a gap of {gap}" in told(rcp.import_study, RECIPE)[1]


def test_a_total_that_is_kept_still_shows_in_the_gap(imported):
    imported(ISLANDIA, PRICES)
    RECIPE.write_text(RECIPE.read_text() + '\n[overlaps]\nNORTH = "keep"\n')
    study, said = told(rcp.import_study, RECIPE)
    assert totals(study)[0] == 1600 and "a gap of +60%. Some land counts twice" in said


def test_a_total_over_crops_is_checked_too(imported):
    rows = "Ash,oats,400,900\nAsh,rye,100,800\nAsh,Total,1000,2000\n"
    assert "total over crops (Total) is 1,000 ha, and ours 500 ha" in told(imported, HEADER + rows, PRICES)[1]


def test_nuts_codes_give_the_level_even_of_an_only_child(imported):
    areas = {"XA": 100, "XA1": 60, "XA11": 25, "XA12": 35, "XA2": 40, "XA20": 40, "XB": 77}
    study = imported(HEADER + "".join(f"{code},oats,{area},{5 * area}\n" for code, area in areas.items()), PRICES)
    assert study.regions["zone"].to_dict() == {"XA11": "XA", "XA12": "XA", "XA20": "XA", "XB": "XB"}
    assert totals(study) == (177, 885)


def test_codes_tell_namesakes_apart_and_join_other_spellings(imported):
    crops = "Municipality code,Municipality,Crop,Area (ha),Production (t)\n"
    crops += "4100011,Bom Lugar,oats,100,300\n4300022,Bom Lugar,rye,250,700\n4300033,Rio Alto,oats,400,1300\n"
    prices = "Municipality code,Municipality,Crop,Price (USD/t)\n"
    prices += "4100011,B. Lugar,oats,1\n4300022,Lugar Bom,rye,2\n4300033,Alto,oats,3\n"
    study = imported(crops, prices)
    assert figures(study, "price_per_t") == {
        "Bom Lugar (4100011) oats": 1,
        "Bom Lugar (4300022) rye": 2,
        "Rio Alto oats": 3,
    }
    assert study.regions.loc["Rio Alto", "aliases"] == "4300033"


def test_a_code_that_several_names_share_joins_nothing(imported):
    crops = "District code,District,Crop,Area (ha),Production (t)\n0,Ash,oats,100,300\n0,Elm,oats,250,700\n"
    study = imported(crops, "District code,District,Crop,Price (USD/t)\n0,Ash,oats,1\n0,Elm,oats,2\n")
    assert figures(study, "price_per_t") == {"Ash oats": 1, "Elm oats": 2}


def test_two_products_of_one_field_count_its_land_once(imported):
    rows = "North,lint,417,834\nNorth,seed,417,1251\nNorth,oats,1000,5000\n"
    rows += "South,lint,233,466\nSouth,seed,233,699\nSouth,oats,1900,9500\n"
    message, lines = asked(imported, HEADER + rows, PRICES + "lint,1000\nseed,100\n")
    assert "the areas of seed are everywhere those of lint" in message and lines[0].startswith('seed = "?"')
    assert "it is not said whether seed counts" in asked(rcp.import_study, RECIPE)[0]
    edit(('seed = "?"', 'seed = "lint"'))
    study = rcp.import_study(RECIPE)
    assert totals(study) == (3550, 17750)
    assert figures(study, "price_per_t")["North lint + seed"] == pytest.approx(0.4 * 1000 + 0.6 * 100)
    edit(('seed = "lint"', 'seed = "keep"'))
    assert totals(rcp.import_study(RECIPE))[0] == 4200


def test_a_sweet_potato_is_no_part_of_a_potato(imported):
    rows = "North,Potato,400,8000\nNorth,Sweet potato,30,300\nSouth,Potato,150,2500\nSouth,Sweet potato,12,100\n"
    study, said = told(imported, HEADER + rows, "Price (USD/t),Crop\n1,Potato\n2,Sweet potato\n")
    assert totals(study) == (592, 10900) and "leave_out" not in said


def test_a_total_with_no_parts_beside_it_is_the_crop(imported):
    study = imported(
        HEADER + "North,Trigo total,400,1600\nSouth,Trigo total,150,500\n", "Crop,Price (USD/t)\nTrigo total,2\n"
    )
    assert totals(study) == (550, 2100)


def test_the_planted_area_serves_where_none_is_harvested(imported):
    rows = [
        ("North", "Area Planted", "ha", 1100),
        ("North", "Area Harvested", "ha", 1000),
        ("North", "Production", "t", 3000),
    ]
    rows += [("South", "Area Planted", "ha", 5000), ("South", "Production", "t", 9000)]
    text = "Region,Indicator,Unit,Value,Crop\n" + "".join("{},{},{},{},oats\n".format(*row) for row in rows)
    study, said = told(imported, text, PRICES)
    assert (
        totals(study) == (6000, 12000) and "planted area is used where no harvested one is given: oats in South" in said
    )


def test_a_clash_stops_only_the_base_year(imported):
    rows = "1932,North,oats,310,300\n1932,North,oats,20,16\n1932,South,oats,90,80\n"
    text = f"Year,{HEADER}{rows}2020,North,oats,400,1600\n2020,South,oats,150,500\n"
    study, said = told(imported, text, PRICES)
    assert totals(study) == (550, 2100) and "rows 2 and 3 give one figure different values" in said and "1932" in said
    assert "with another value" in asked(rcp.import_study, RECIPE, year=1932)[0]


# Random studies with totals at every level

CROPS = ["oats", "rye", "barley", "millet"]


def random_tree(random):
    """Places as paths from the nation, in the order of a yearbook. Some have an only child, and some none."""
    paths = [()]
    for zone in range(random.integers(2, 5)):
        paths += [(zone,), *((zone, region) for region in range(random.choice([0, 1, 2, 3, 5])))]
    return paths


def write_table(random, style):
    """The table, the names of its totals, and the area and production of its parts."""
    paths, crops = random_tree(random), CROPS[: random.integers(2, 5)]
    leaves = [path for path in paths if not any(other[: len(path)] == path != other for other in paths)]
    parts = {(leaf, crop): random.integers(1000, 90_000) for leaf in leaves for crop in crops if random.random() < 0.9}
    yields = dict(zip(crops, random.integers(2, 9, len(crops)), strict=True))
    words = {path: "".join(random.choice(list("bcdfgklmnprst"), 7)).title() for path in paths}
    name = {
        "dots": lambda path: ".." * len(path) + words[path],
        "codes": lambda path: "XA" + "".join(str(step + 1) for step in path),
        "names": words.get,
    }.get(style)
    crop_total = random.choice(["", "Total", "Grains and such"])

    rows = []
    for path in paths if style == "dots" or random.random() < 0.5 else paths[::-1]:
        under = {
            crop: sum(parts.get((leaf, crop), 0) for leaf in leaves if leaf[: len(path)] == path) for crop in crops
        }
        lines = [(crop, area, area * yields[crop]) for crop, area in under.items() if area]
        if crop_total and lines:
            lines.append((crop_total, *np.sum([line[1:] for line in lines], axis=0)))
        zone, region = (words[path[:1]] if path else "Total"), (words[path] if path in leaves else "Total")
        rows += [(*([name(path)] if name else [zone, region]), *line) for line in lines]
    titles = [*(["Region"] if name else ["State", "District"]), "Crop", "Area (ha)", "Production (t)"]
    wholes = {words[path] for path in paths if path not in leaves} | {crop_total}
    right = sum(parts.values()), sum(area * yields[crop] for (_, crop), area in parts.items())
    return pd.DataFrame(rows, columns=titles).assign(**{"Price (USD/t)": 200}).to_csv(index=False), wholes, right


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("style", ["dots", "codes", "columns", "names"])
def test_a_random_study_with_totals_gives_its_parts_or_a_question(imported, style, seed):
    text, wholes, right = write_table(np.random.default_rng([seed, len(style), ord(style[-2])]), style)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(4):
            try:
                study = imported(text)
                break
            except rcp.InputError as error:
                assert {problem.kind for problem in error.problems} == {"areas_repeat_others"}
                # An only child and its parent are the same land, so either may go.
                for name, reason in re.findall(r'(?m)^"?([\w ]+?)"? = "\?" # its areas are (\w+)', RECIPE.read_text()):
                    assert style == "names" or name in ("Grains and such", *CROPS)
                    answer = "leave out" if name in wholes or reason == "everywhere" else "keep"
                    RECIPE.write_text(RECIPE.read_text().replace('= "?" # its', f'= "{answer}" # its', 1))
    assert totals(study) == right
