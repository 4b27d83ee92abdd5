"""Boundaries as people download them: in a study's own GeoJSON, and through the importer."""

import json
import math
import re
import sqlite3
import struct
import subprocess
import sys
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import rcp
import rcp.plot
from rcp import size_limits
from rcp.errors import Findings, InputError
from rcp.importing import outlines
from rcp.importing.boundaries import Undecided, Wanted, import_shapes, is_boundary_file
from rcp.reporting.figures.geography import project
from rcp.reporting.page.atlas import draw_atlas
from rcp.reporting.places import Places
from rcp.study.boundaries import as_geojson
from tests.support import CHECKS, HEADER, ROOT, TWO_CROPS, needs_checks

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")
REGIONS = ["Ash", "Elm"]
# Squares of one degree in a row, so a shape's western edge tells which feature it was.
IN_ORDER = {"Ash": 10, "Elm": 11}
POINT = {"type": "Point", "coordinates": [10, 40]}
NO_POLYGONS = [
    None,
    {},
    POINT,
    {"type": "LineString", "coordinates": [[10, 40], [11, 41]]},
    {"type": "Polygon", "coordinates": []},
    {"type": "MultiPolygon", "coordinates": [[[]]]},
    {"type": "Polygon", "coordinates": [[[10, 40], [11, 41], [10, 40]]]},
    {"type": "Polygon", "coordinates": [[[10, 40], [11, 41], [12, 42], [10, 40]]]},
    {"type": "GeometryCollection", "geometries": [POINT]},
]


def square(position):
    return shapely.box(10 + position, 40, 11 + position, 41)


def features(geometries=None, **columns):
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    geometries = geometries or [square(position).__geo_interface__ for position in range(len(rows))]
    return [{"type": "Feature", "properties": row, "geometry": one} for row, one in zip(rows, geometries, strict=True)]


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def frame(**columns):
    table = pd.DataFrame(columns or {"NAME": REGIONS})
    return geopandas.GeoDataFrame(table, geometry=[square(position) for position in table.index], crs=4326)


def western_edges(shapes):
    return {name: min(x for rings in polygons for x, _ in rings[0]) for name, polygons in shapes.items()}


def study_files(features, regions=REGIONS):
    rows = "".join(f"{region},a,100,5,200,600\n{region},b,50,4,500,900\n" for region in regions)
    return TWO_CROPS | {
        "regions/activities.csv": f"{HEADER}\n{rows}",
        "regions/boundaries.geojson": collection(features),
        "scenarios/dear.toml": '[[change]]\nwhat = "cost"\nscale = 1.1\n',
    }


def imported(path, regions=REGIONS, zones="", codes="", **choices):
    places = pd.DataFrame({"region": list(dict.fromkeys(map(str, regions))), "zone": zones, "code": codes})
    findings = Findings()
    result = import_shapes(path, path.name, Wanted(places), findings, **choices)
    return result, "\n".join([*findings.understood, *map(str, findings.warnings)])


def undecided(path, regions=REGIONS):
    with pytest.raises(Undecided) as caught:
        imported(path, regions)
    return caught.value.key, caught.value.choices


@pytest.fixture
def saved(tmp_path):
    def save(name, content, **options):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.to_file(path, **options)
        return path

    return save


def zipped(path, folder, extra=()):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, f"download/data/{file.name}")
        for name, content in extra:
            archive.writestr(name, content)
    return path


def test_a_study_finds_the_property_that_holds_its_regions(study_of):
    study = study_of(study_files(features(COUNTRY=["Ash", "Ash"], NAME_1=["ASH", "Elm"])))
    assert western_edges(study._shapes) == IN_ORDER
    assert "regions/boundaries.geojson: matched by NAME_1: 2 of 2 regions" in study._understood
    by_id = [feature | {"id": name} for feature, name in zip(features(x=[1, 2]), REGIONS, strict=True)]
    assert western_edges(study_of(study_files(by_id))._shapes) == IN_ORDER


def test_a_study_keeps_to_its_property_region_and_its_spelling(study_of):
    study = study_of(study_files(features(Region=["07", "8"], code=[8, 7]), regions=[7, 8]))
    assert western_edges(study._shapes) == {"07": 10, "8": 11}


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        ({"a": REGIONS, "b": REGIONS[::-1]}, r"a \(2 regions\) and b \(2 regions\) could each"),
        ({"NAME": ["Oak", "Yew"]}, r"no property holds the regions \(Ash and Elm\).*NAME \('Oak'\)"),
        ({"region": REGIONS, "geometries": [shapely.box(5e5, 4e6, 6e5, 5e6).__geo_interface__] * 2}, "rcp import"),
    ],
)
def test_a_study_refuses_unusable_boundaries_in_one_message(study_of, columns, told):
    with pytest.raises(InputError, match=told) as caught:
        study_of(study_files(features(**columns)))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize("geometry", NO_POLYGONS)
def test_a_region_with_no_polygon_is_named_and_stops_nothing(study_of, saved, geometry):
    mixed = {"type": "GeometryCollection", "geometries": [POINT, square(1).__geo_interface__]}
    content = features([geometry, mixed], region=REGIONS)
    study = study_of(study_files(content))
    assert western_edges(study._shapes) == {"Elm": 11}
    assert any("No shape for Ash" in warning for warning in study.warnings)
    result, told = imported(saved("a.geojson", collection(content)))
    assert western_edges(result.shapes) == {"Elm": 11} and "No shape for 1 region: Ash" in told


def test_saved_results_still_name_the_region_with_no_shape(cli, folder_of):
    cli("run", "--study", folder_of(study_files(features([None, square(1).__geo_interface__], region=REGIONS))))
    results = rcp.load_results("results")
    assert western_edges(results._shapes) == {"Elm": 11}
    assert any("No shape for Ash" in warning for warning in results.info["warnings"])


def test_boundaries_without_any_polygon_stop_no_run(cli, folder_of, saved):
    content = features([None, POINT], region=REGIONS)
    assert "No shape for Ash and Elm" in cli("run", "--study", folder_of(study_files(content))).output
    assert any("No shape for Ash and Elm" in warning for warning in rcp.load_results("results").info["warnings"])
    cli("report")
    assert imported(saved("a.geojson", collection(content)))[0].shapes == {}


def test_a_feature_with_no_name_is_left_out_with_a_warning(study_of):
    study = study_of(study_files(features(region=["Ash", "Elm", None])))
    assert western_edges(study._shapes) == IN_ORDER
    assert any("No region in feature 3" in warning for warning in study.warnings)


def test_a_region_that_collapses_when_projected_does_not_stop_the_map():
    flat = [[[10, 42], [10, 43], [10, 42], [10, 42]]]
    atlas = draw_atlas(
        {"Ash": [square(0).__geo_interface__["coordinates"]], "Elm": [flat]}, {name: name for name in REGIONS}
    )
    assert [word for _, _, word in atlas.words] == ["Ash"] and atlas.paths["Elm"] == ""


def test_reading_boundaries_imports_no_geometry_library():
    code = "import sys, rcp.importing.boundaries; print({'shapely', 'pyogrio', 'geopandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["a.shp", "it's here!.gpkg", "a.geojson", "a.geojsonl", "a.geojsons"])
def test_each_format_gives_the_same_shapes(saved, name):
    plain = saved("plain" + name[name.index(".") :], frame())
    path = plain if name == "a.shp" else plain.rename(plain.with_name(name))
    result, told = imported(path)
    assert is_boundary_file(path) and (result.layer, result.property) == ("", "NAME")
    assert shapely.Polygon(result.shapes["Elm"][0][0]).equals(square(1))
    assert "matched by NAME: 2 of 2 regions" in told


def test_topojson_is_put_together_from_its_arcs(saved):
    shapes = [
        {"type": "Polygon", "id": "Ash", "arcs": [[0, 1]]},
        {"type": "Polygon", "id": "Elm", "arcs": [[2, -1]]},
        {"type": None, "id": "Oak"},
    ]
    topology = {
        "arcs": [[[2, 0], [0, 2]], [[2, 2], [-2, 0], [0, -2], [2, 0]], [[2, 0], [2, 0], [0, 2], [-2, 0]]],
        "transform": {"scale": [0.5, 0.5], "translate": [10, 40]},
        "objects": {
            "nation": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[1, 2]]}]},
            "counties": {"type": "GeometryCollection", "geometries": shapes},
        },
        "type": "Topology",
    }
    result, told = imported(saved("a.json", json.dumps(topology)))
    assert (result.layer, result.property) == ("counties", "id") and "taken as degrees" in told
    assert shapely.Polygon(result.shapes["Elm"][0][0]).equals(square(1))


def test_an_archive_gives_the_layer_that_holds_the_regions(saved, tmp_path):
    saved("in/country.shp", frame(NAME=["Norland"]))
    saved("in/provinces.shp", frame())
    halves = [shapely.box(west, 40, west + 0.5, 41) for west in (10, 10.5, 11, 11.5)]
    saved("in/districts.shp", frame(NAME=["Ash", "Ash", "Elm", "Elm"]).set_geometry(halves))
    saved("in/towns.shp", frame().set_geometry(shapely.points([10, 11], [40, 40]), crs=4326))
    junk = [("__MACOSX/download/data/._provinces.shp", "junk"), ("metadata.json", '{"licence": "free"}')]
    inner = zipped(tmp_path / "inner.zip", tmp_path / "in", junk)
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.write(inner, "inner.zip")
    for path in (inner, tmp_path / "outer.zip"):
        result, _ = imported(path)
        assert is_boundary_file(path) and result.layer == "provinces" and western_edges(result.shapes) == IN_ORDER
    result, told = imported(inner, layer="Districts")
    assert shapely.Polygon(result.shapes["Ash"][0][0]).equals(square(0)) and "joined for Ash and Elm" in told


def test_tables_are_not_boundary_files(saved, tmp_path):
    table = saved("in/crops.csv", "a,b\n")
    archive = zipped(tmp_path / "a.zip", table.parent, [("datapackage.json", '{"name": "crops"}')])
    assert not any(map(is_boundary_file, [table, archive, saved("broken.zip", "PK"), tmp_path / "absent.zip"]))


def test_layers_that_tie_and_differ_are_asked_about(saved):
    saved("a.gpkg", frame(), layer="old")
    path = saved("a.gpkg", frame(NAME=REGIONS[::-1]), layer="new")
    assert undecided(path) == ("layer", ["old", "new"])
    assert western_edges(imported(path, layer="new")[0].shapes) == {"Elm": 10, "Ash": 11}
    with pytest.raises(Undecided, match="Did you mean new"):
        imported(path, layer="neww")


def test_a_projection_is_undone_and_never_guessed(saved):
    # Web Mercator: x = R × longitude, and y = R ln tan(45° + latitude / 2).
    x, y = 6378137 * math.radians(10), 6378137 * math.log(math.tan(math.radians(45 + 40 / 2)))
    metres = geopandas.GeoDataFrame({"NAME": ["Ash"]}, geometry=[shapely.box(0, 0, x, y)])
    expected = shapely.box(0, 0, 10, 40)
    for ending in ("shp", "gpkg", "geojson"):
        result, _ = imported(saved(f"declared.{ending}", metres.set_crs(3857)))
        assert shapely.Polygon(result.shapes["Ash"][0][0]).equals(expected) and result.crs == "EPSG:3857"
        bare = saved(f"bare.{ending}", metres)
        assert undecided(bare) == ("crs", [])
        assert shapely.Polygon(imported(bare, crs="EPSG:3857")[0].shapes["Ash"][0][0]).equals(expected)
    with pytest.raises(Undecided, match="'metres' is not known"):
        imported(bare, crs="metres")
    assert undecided(saved("not degrees.shp", metres.set_crs(4326)))[0] == "crs"
    assert undecided(saved("not metres.shp", frame().set_crs(3857, allow_override=True)))[0] == "crs"
    assert "taken as degrees" in imported(saved("degrees.shp", frame().set_crs(None, allow_override=True)))[1]


def test_curved_raised_crossed_and_null_geometries_are_read(tmp_path):
    circle = struct.pack("<BII", 1, 10, 1) + struct.pack("<BII10d", 1, 8, 5, 9, 40, 10, 41, 11, 40, 10, 39, 9, 40)
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    geometries = np.array([circle, shapely.force_3d(square(1), 900).wkb, bow_tie.wkb, None], dtype=object)
    names = np.array([*REGIONS, "Oak", "Yew"], dtype=object)
    pyogrio.raw.write(str(tmp_path / "a.gpkg"), geometries, [names], ["NAME"], geometry_type="Unknown", crs="EPSG:4326")
    shapes = imported(tmp_path / "a.gpkg", names)[0].shapes
    areas = {name: sum(shapely.Polygon(rings[0]).area for rings in polygons) for name, polygons in shapes.items()}
    assert areas == pytest.approx({"Ash": math.pi, "Elm": 1, "Oak": 2}, rel=0.01)
    assert len(shapes["Elm"][0][0][0]) == 2


@pytest.mark.parametrize(
    ("values", "regions", "edges"),
    [
        ([7.0, 9.0, None], ["07", "9"], {"07": 10, "9": 11}),
        (["007", "9.0"], [7, 9], {"7": 10, "9": 11}),
        (["07", "7", "9"], [7, 9], {"07": 10, "7": 11, "9": 12}),
        (["Quebec", "Sánta Fé"], ["Québec", "Santa Fe"], {"Québec": 10, "Santa Fe": 11}),
        (["Para", "Elm"], ["Pará", "Parà", "Elm"], {"Para": 10, "Elm": 11}),
    ],
)
def test_numbers_and_accents_match_where_only_one_thing_can_be_meant(saved, values, regions, edges):
    assert western_edges(imported(saved("a.gpkg", frame(key=values)), regions)[0].shapes) == edges


@pytest.mark.parametrize(
    ("columns", "choices"),
    [
        ({"OBJECTID": [1, 2, 3, 4], "code": [4, 3, 2, 1]}, ["code", "OBJECTID"]),
        ({"OBJECTID": [1, 2, 3, 4], "code": [3, 2, 1, 9]}, ["OBJECTID", "code"]),
        ({"rank": [2, 4, 1, 3], "code": [1, 2, 3, 9]}, ["rank", "code"]),
        ({"OBJECTID": [1, 2, 3, 4], "name": list("abcd")}, ["OBJECTID", "name"]),
        ({"level": [1, 1, 1, 1], "name": list("abcd")}, ["level", "name"]),
    ],
)
def test_a_number_that_may_match_by_accident_is_asked_about(saved, columns, choices):
    path = saved("a.gpkg", frame(**columns))
    assert undecided(path, [1, 2, 3, 4]) == ("property", choices)
    assert imported(path, [1, 2, 3, 4], property=choices[0].lower())[0].property == choices[0]


def test_a_tie_that_agrees_is_not_asked_about_but_a_count_of_rows_is_pointed_out(saved):
    result, told = imported(saved("a.shp", frame(OBJECTID=[1, 2], code=[1, 2])), [1, 2])
    assert result.property == "code" and "code counts the rows" in told


def test_a_region_that_does_not_match_is_named_with_the_nearest_shape(saved):
    result, told = imported(saved("a.shp", frame(NAME=["Ash", "Tigrai"])), ["Ash", "Tigray", "Yew"])
    assert list(result.shapes) == ["Ash", "Tigrai"]
    assert "1 of 3 regions" in told and "Tigray (did you mean Tigrai?) and Yew" in told


@pytest.mark.parametrize(
    ("name", "written", "setting"), [("یزد", "utf-8", None), ("Київ", "cp1251", "cp1251"), ("Cœur", "cp1252", None)]
)
def test_a_shapefile_is_read_in_its_encoding_with_or_without_a_cpg_file(saved, name, written, setting):
    path = saved("a.shp", frame(NAME=[name]), encoding=written)
    assert list(imported(path, [name])[0].shapes) == [name]
    path.with_suffix(".cpg").unlink()
    assert list(imported(path, [name], encoding=setting)[0].shapes) == [name]


def test_detailed_outlines_are_made_light_with_no_gap_between_them(saved, monkeypatch):
    monkeypatch.setattr(outlines, "MOST_POINTS", 1000)
    north = np.linspace(40, 41, 5000)
    border = np.column_stack([11 + 0.05 * np.sin(40 * north) + 1e-4 * np.sin(9000 * north), north])
    halves = [shapely.Polygon([*border, (edge, 41), (edge, 40)]) for edge in (10, 12)]
    shapes = imported(saved("a.gpkg", frame().set_geometry(halves, crs=4326)))[0].shapes
    ash, elm = (shapely.geometry.shape(feature["geometry"]) for feature in as_geojson(shapes)["features"])
    assert shapely.get_num_coordinates([ash, elm]).sum() <= 1000
    assert ash.union(elm).equals(shapely.box(10, 40, 12, 41)) and ash.intersection(elm).area == 0
    assert ash.symmetric_difference(halves[0]).area < 1e-3


def test_joining_a_region_closes_slivers_but_not_enclaves(saved):
    west = shapely.Polygon([(10, 40), (11, 40), (11, 40.2), (10.9999, 40.5), (11, 40.8), (11, 41), (10, 41)])
    east = square(1).difference(shapely.box(11.4, 40.4, 11.6, 40.6))
    shapes = imported(saved("a.gpkg", frame(NAME=["Ash", "Ash"]).set_geometry([west, east], crs=4326)))[0].shapes
    ((_, *holes),) = shapes["Ash"]
    assert [shapely.Polygon(hole).area for hole in holes] == pytest.approx([0.2 * 0.2])


def test_a_projection_may_have_a_name_in_a_code_page(saved):
    path = saved("a.shp", frame().to_crs(3857))
    projection = path.with_suffix(".prj")
    projection.write_bytes(projection.read_bytes().replace(b"WGS_1984_Web", "Géodésie".encode("cp1252")))
    assert western_edges(imported(path)[0].shapes) == IN_ORDER


def test_the_map_of_a_wide_country_is_wide(model_of):
    figure = rcp.plot.choropleth(rcp.run(model_of(study_files(features(region=REGIONS))), ["dear"]), "dear")
    assert figure.get_figheight() < figure.get_figwidth()


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_ARCHIVE_BYTES", "ARCHIVE_FILES"])
def test_size_limits_hold_before_gdal_opens_anything(saved, tmp_path, monkeypatch, limit):
    path = saved("in/a.shp", frame())
    path.with_suffix(".dbf").write_bytes(bytes(50_000))
    monkeypatch.setattr(size_limits, limit, 3 if limit == "ARCHIVE_FILES" else 10_000)
    monkeypatch.setattr(pyogrio, "list_layers", lambda _: pytest.fail("GDAL opened it"))
    with pytest.raises(InputError, match="too many"):
        imported(zipped(tmp_path / "a.zip", path.parent))
    if limit == "FILE_BYTES":
        with pytest.raises(InputError, match=r"too many bytes in a\.dbf"):
            imported(path)


def test_a_file_that_points_to_other_data_is_refused_before_gdal_opens_it(saved, tmp_path, monkeypatch):
    other = saved("other.shp", frame())
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    pointers = [saved(f"in/a.{ending}", virtual) for ending in ("geojson", "gpkg")]
    pointers.append(zipped(tmp_path / "a.zip", tmp_path / "in"))
    saved("b.shp", frame())
    pointers.append(saved("b.shp", virtual))
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline read {other}"}
    pointers.append(saved("c.json", json.dumps(pipeline)))
    link = {"type": "link", "properties": {"href": other.with_suffix(".prj").as_uri()}}
    pointers.append(saved("d.geojson", collection(features(NAME=REGIONS), crs=link)))
    pointers.append(saved("e.gpkg", frame()))
    with closing(sqlite3.connect(pointers[-1])) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE t USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, ?)", [statement])
    monkeypatch.setattr(pyogrio, "list_layers", lambda _: pytest.fail("GDAL opened it"))
    for path in pointers:
        with pytest.raises(InputError, match="follows no links"):
            imported(path)


def test_a_missing_or_damaged_file_is_refused_by_name(saved, tmp_path):
    path = saved("a.shp", frame())
    path.with_suffix(".dbf").unlink()
    cut = saved("cut.gpkg", frame())
    cut.write_bytes(cut.read_bytes()[:5000])
    for broken, told in [
        (path, "a.shp: has no a.dbf"),
        (cut, "cut.gpkg: is damaged"),
        (saved("a.zip", "PK"), "a.zip: cannot be read"),
        (saved("a.json", '{"features": ['), "a.json: is not valid JSON"),
        (tmp_path / "absent.gpkg", "absent.gpkg: cannot be read"),
    ]:
        with pytest.raises(InputError, match=told):
            imported(broken)


@needs_checks
@pytest.mark.parametrize(("rows", "count"), [("year == 2016 and xland > 0", 57), ("year > 0", 60)])
def test_washington_is_matched_by_its_basin_numbers(rows, count):
    table = pd.read_csv(next((CHECKS / "downloads").glob("OpenAgWA_*.csv")))
    result, told = imported(CHECKS / "downloads" / "wrias_new.gpkg", table.query(rows)["g"])
    assert f"matched by WRIA_NR: {count} of {count} regions" in told and len(result.shapes) == 62


def boxes(*bounds):
    return [shapely.box(*one).__geo_interface__ for one in bounds]


# Two countries, their halves, the union of both, and a third country with its half.
LEVELS = features(
    boxes((0, 0, 2, 1), (2, 0, 4, 1), (0, 0, 1, 1), (1, 0, 2, 1), (2, 0, 3, 1), (3, 0, 4, 1), (0, 0, 4, 1))
    + boxes((4, 0, 6, 1), (4, 0, 5, 1)),
    ID=["XA", "XB", "XA1", "XA2", "XB1", "XB2", "X", "YC", "YC1"],
    COUNTRY=["XA", "XB", "XA", "XA", "XB", "XB", None, "YC", "YC"],
)


@pytest.mark.parametrize(
    ("regions", "kept"), [(["XA", "XB"], {"XA", "XB", "YC"}), (["XA1", "XB1"], {"XA1", "XA2", "XB1", "XB2", "YC"})]
)
def test_other_levels_never_cover_the_regions(saved, regions, kept):
    result, told = imported(saved("a.geojson", collection(LEVELS)), regions)
    assert result.property == "ID" and set(result.shapes) == kept and "of other levels" in told
    every = {one["properties"]["ID"]: [one["geometry"]["coordinates"]] for one in LEVELS}
    drawn = list(draw_atlas(every, {name: name for name in regions}).paths)
    assert drawn[-2:] == regions and set(drawn) <= kept


def test_shapes_of_the_zones_give_maps_of_the_zones(saved, cli, tmp_path):
    rows = [("North", "North"), ("North", "Elm"), ("South", "Oak")]
    table = "".join(f"{zone},{region},{crop},100,3,200\n" for zone, region in rows for crop in ("oats", "rye"))
    saved("a.csv", f"State,District,Crop,Area (ha),Yield (t/ha),Price (USD/t)\n{table}")
    saved("a.geojson", collection(features(state=["North", "South"])))
    cli("import", "a.csv", "a.geojson", "--into", "study")
    cli("import", "study/import.toml")
    assert [file.name for file in tmp_path.glob("study/regions/*.geojson")] == ["zones.geojson"]
    cli("run", "--study", "study", "--out", "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert re.findall('data-region="(.*?)" d=', page) == ["North", "South"]


def test_namesakes_are_told_apart_by_their_zone_or_warned_of(saved):
    names, states = ["Ash", "Elm", "Oak", "Yew", "Ash"], ["North", "North", "South", "West", "South"]
    path = saved("a.geojson", collection(features(name=names, state=states)))
    result, told = imported(path, ["Ash", "Elm", "Oak", "Yew"], ["North", "North", "South", "South"])
    assert western_edges(result.shapes) == {"Ash": 10, "Elm": 11, "Oak": 12, "Yew": 13, "Ash, South": 14}
    assert "puts Yew in West, not South" in told and "joined" not in told
    both = (["Ash, North", "Ash, South", "Elm"], ["North", "South", "North"])
    assert western_edges(imported(path, *both)[0].shapes).items() >= {"Ash, North": 10, "Ash, South": 14}.items()
    bare = saved("b.geojson", collection(features(name=names)))
    assert "joined for Ash lie far apart" in imported(bare)[1]
    assert "Namesakes need shapes that name their zone" in imported(bare, *both)[1]


def test_codes_and_names_fill_each_others_gaps(saved):
    path = saved("a.geojson", collection(features(name=["Ash", "Ash", "Elm", "Oak"], code=["07", "05", "09", "44"])))
    wanted = {"regions": ["Ash (5)", "Ash (7)", "Elm", "Oak"], "codes": ["5", "7", "9", "2"]}
    for typed in ("", "code"):
        result, told = imported(path, property=typed, **wanted)
        assert western_edges(result.shapes) == {"Ash (7)": 10, "Ash (5)": 11, "Elm": 12, "Oak": 13}
        assert "matched by code (and 1 by name): 4 of 4" in told


def test_another_list_of_numbers_is_not_taken_for_the_codes(saved):
    path = saved("a.geojson", collection(features(name=["Ash", "Elm", "Yew"], number=[3, 1, 2])))
    shapes = imported(path, ["Ash", "Elm", "Oak"], codes=["1", "2", "3"])[0].shapes
    assert western_edges(shapes) == {"Ash": 10, "Elm": 11, "Yew": 12}
    with pytest.raises(Undecided):
        imported(path, ["Esche", "Ulme", "Eiche"], codes=["1", "2", "3"])


def test_codes_match_without_their_check_digit(saved):
    six, seven = [410001, 430002], [4100011, 4300022]
    for ours, theirs in [(six, seven), (seven, six)]:
        result, told = imported(saved("a.geojson", collection(features(code=theirs))), ours)
        assert western_edges(result.shapes) == {str(ours[0]): 10, str(ours[1]): 11} and "first 6 digits" in told
    assert undecided(saved("a.geojson", collection(features(code=[4100011, 4100012]))), six)[0] == "property"


def test_a_study_may_have_one_feature_a_line(study_of):
    lines = "\n".join(map(json.dumps, features(region=REGIONS)))
    assert western_edges(study_of(study_files([]) | {"regions/boundaries.geojson": lines})._shapes) == IN_ORDER


def test_no_data_is_not_the_same_as_not_grown(model_of, tmp_path):
    rows = "Ash,a,100,5,200,600,900\nAsh,b,50,4,500,900,800\nElm,a,100,5,200,600,\nOak,b,50,4,500,900,800\n"
    files = study_files(features(region=["Yew", "Ash", "Elm", "Oak"]))
    files["regions/activities.csv"] = f"{HEADER},water_m3_ha\n{rows}"
    results = rcp.run(model_of(files), ["dear"])

    def legend(*what, **how):
        figure = rcp.plot.choropleth(results, "dear", *what, **how)
        return [text.get_text()[:9] for text in figure.axes[0].get_legend().get_texts()]

    assert legend("area") == ["no data"] and legend("area", item="b") == ["no data", "not grown"]
    unknown = Places(results, "region").unknown("water", "a")["dear"]
    assert unknown.to_dict() == {"Ash": False, "Elm": True, "Oak": False}
    page = (rcp.save_results(results, tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert "</i>no data" in page and re.search(r"Yew\W*(</bdi>)?: no data", page)


def test_overseas_parts_do_not_shrink_the_map():
    home, far, island = boxes((0, 40, 5, 50), (-54, 2, -53, 3), (55, -21, 56, -20))
    shapes = {
        "Ash": [home["coordinates"], far["coordinates"]],
        "Elm": [boxes((5, 40, 10, 50))[0]["coordinates"]],
        "Isle": [island["coordinates"]],
    }
    plane = project(shapes, shapes)
    assert plane.outlines["Elm"].bounds[3] == pytest.approx(1000, rel=0.02)
    assert shapely.get_num_geometries(plane.outlines["Ash"]) == 1
    assert [inset.contains(plane.outlines["Isle"]) for inset in plane.insets] == [True]


@needs_checks
def test_european_countries_are_found_among_all_levels():
    result, told = imported(CHECKS / "offices" / "NUTS_RG_60M_2021_3035.geojson", ["DE", "FR", "EL", "BA"])
    assert {len(name) for name in result.shapes} == {2} and "No shape for 1 region: BA." in told
