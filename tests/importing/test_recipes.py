"""Each office's recipe, on a made-up table with its titles; and on its real file, where that is at hand."""

import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rcp
from rcp.importing.offices import offices
from tests.importing.support import ACRE, CROPS, LB, PRICES, RECIPE, asked, edit, figures, told, totals
from tests.support import CHECKS, needs_checks


def priced(*crops):
    return "Crop,Price (USD/t)\n" + "".join(f'"{crop}",200\n' for crop in crops)


def sidra():
    book = openpyxl.Workbook()
    for variable, figure in (("Área colhida (Hectares)", 1), ("Quantidade produzida (Toneladas)", 3)):
        sheet = book.create_sheet(variable[:20])
        rows = [
            ["Tabela 1612"],
            [f"Variável - {variable}"],
            ["Cód.", "Brasil e Município", "Ano x Produto das lavouras temporárias"],
        ]
        rows += [[None, None, "2019"], [None, None, "Total", "Milho (em grão)", "Soja (em grão)"]]
        places = [("1", "Brasil", 600, 100, 500), ("4300034", "Alto", 400, 100, 300), ("4300059", "Baixo", 200, 0, 200)]
        rows += [[code, name, *(figure * area or "-" for area in areas)] for code, name, *areas in places]
        for row in [*rows, ["Fonte: IBGE"]]:
            sheet.append(row)
    book.save("sidra.xlsx")
    return Path("sidra.xlsx").read_bytes()


QUICK_STATS = [
    ("YEAR", "WHEAT - ACRES HARVESTED", "TOTAL", "NOT SPECIFIED", "1,000"),
    ("YEAR", "WHEAT, WINTER - ACRES PLANTED", "TOTAL", "NOT SPECIFIED", "1,100"),
    ("YEAR", "WHEAT, WINTER - ACRES HARVESTED", "TOTAL", "NOT SPECIFIED", "1,000"),
    ("YEAR", "WHEAT, WINTER - YIELD, MEASURED IN BU / ACRE", "TOTAL", "NOT SPECIFIED", "50"),
    ("YEAR", "WHEAT - APPLICATIONS, MEASURED IN LB / ACRE / YEAR, AVG", "FERTILIZER", "FERTILIZER: (NITROGEN)", "150"),
    ("YEAR", "WHEAT - APPLICATIONS, MEASURED IN NUMBER, AVG", "FERTILIZER", "FERTILIZER: (NITROGEN)", "2"),
    ("MARKETING YEAR", "WHEAT - PRICE RECEIVED, MEASURED IN $ / BU", "TOTAL", "NOT SPECIFIED", "5"),
]


def quick_stats(titles="Period,Data Item,Domain,Domain Category"):
    return f"Year,State,{titles},Value\n" + "".join(
        '2019,IOWA,{},"{}",{},{},"{}"\n'.format(*row) for row in QUICK_STATS
    )


FAOSTAT = "Area Code (M49),Area,Element,Item,Year,Unit,Value\n" + "".join(
    f'{code},"{area}",Area harvested,"{item}",2021,ha,{ha}\n{code},"{area}",Production,"{item}",2021,t,{4 * ha}\n'
    for code, area, item, ha in [
        *[("076", "Brazil", "Wheat", 700), ("159", "China", "Wheat", 5030), ("156", "China, mainland", "Wheat", 5000)],
        *[("158", "China, Taiwan Province of", "Wheat", 30), ("076", "Brazil", "Cereals,Total", 900)],
    ]
)
ICRISAT = "Dist Code,Year,State Code,State Name,Dist Name,{}\n1,2009,14,Northland,Ash,{}\n"
WHEAT = (1000 * ACRE, 1000 * 50 * 60 * LB)

# By office: its files, and the hectares and tonnes in them.
CASES = {
    "faostat": ([FAOSTAT, priced("Wheat", "Cereals,Total")], (5730, 22920)),
    "faostat-fertilizer": (
        [
            "Area,Element,Item,Year,Unit,Value\n"
            "Brazil,Use per area of cropland,Nutrient nitrogen N (total),2021,kg/ha,60\n",
            FAOSTAT,
            priced("Wheat"),
        ],
        (5730, 22920),
    ),
    "eurostat": (
        [
            "crops,strucpro,geo,TIME_PERIOD,OBS_VALUE\n"
            "ARA,AR,FR,2019,90\nC0000,AR,FR,2019,9\nC1100,AR,FR,2019,5\nC1300,AR,FR,2019,4\nC1300,AR,EU27_2020,2019,70\n",
            "Crop,Price (EUR/t),Yield (t/ha)\nC1100,200,7\nBarley,200,6\nC0000,200,6\nARA,200,1\n",
        ],
        (9000, 59000),
    ),
    "eurostat-labelled": (
        [
            "geo,Geopolitical entity (reporting),Crops,Structure of production,TIME_PERIOD,OBS_VALUE\n"
            + "".join(
                f"{place},{crop},Area (cultivation/harvested/production) (1000 ha),2020,{area}\n"
                for place, crop, area in [
                    *[("XA,Aland", "Barley", 9), ("XA2,Coast", "Barley", 9), ("XA20,Coast", "Barley", 9)],
                    *[("XA20,Coast", "Winter barley", 5), ("XA20,Coast", "Spring barley", 4)],
                ]
            ),
            "Crop,Price (EUR/t),Yield (t/ha)\nBarley,200,9\nWinter barley,200,7\nSpring barley,200,5\n",
        ],
        (9000, 55000),
    ),
    "quick-stats": ([quick_stats()], WHEAT),
    "quick-stats-api": ([quick_stats("reference_period_desc,short_desc,domain_desc,domaincat_desc")], WHEAT),
    "psd": (
        [
            "Commodity_Description,Country_Name,Market_Year,Calendar_Year,Attribute_Description,Unit_Description,Value\n"
            "Wheat,Norland,2019,2022,Area Harvested,(1000 HA),39\nWheat,Norland,2019,2022,Production,(1000 MT),159\n"
            "Wheat,Norland,2020,2022,Area Harvested,(1000 HA),40\nWheat,Norland,2020,2022,Production,(1000 MT),160\n"
            "Wheat,Norland,2020,2022,Exports,(1000 MT),7\n",
            priced("Wheat"),
        ],
        (40_000, 160_000),
    ),
    "icrisat": (
        [
            ICRISAT.format(
                ",".join(
                    f"{crop} AREA (1000 ha),{crop} YIELD (Kg per ha)"
                    for crop in ("RABI SORGHUM", "SORGHUM", "OILSEEDS", "RICE")
                ),
                "1,900,3,1000,7,500,-1,-1",
            ),
            priced("SORGHUM", "RABI SORGHUM", "OILSEEDS"),
        ],
        (3000, 3000),
    ),
    "statcan": (
        [
            "REF_DATE,GEO,Harvest disposition,Type of crop,UOM,SCALAR_FACTOR,VALUE\n"
            + "".join(
                f'2021,{place},Harvested area (hectares),"{crop}",Hectares,thousands,12\n'
                f'2021,{place},Harvested area (acres),"{crop}",Acres,thousands,30\n'
                f'2021,{place},Production (metric tonnes),"{crop}",Metric tonnes,units,36000\n'
                for place in ("Canada", "Quebec")
                for crop in ("Wheat, all", "Wheat, spring")
            ),
            priced("Wheat, all", "Wheat, spring"),
        ],
        (12_000, 36_000),
    ),
    "statcan-as-displayed": (
        [
            '"Estimated areas 1 2"\n\n"Geography","Quebec 5",,"Ontario",\n'
            '"Harvest disposition","Production (metric tonnes)",,"Production (metric tonnes)",\n'
            '"Type of crop","2020","2021","2020","2021"\n"oats 12 13","1,250","1,320r","F","900"\n\n'
            'Footnotes:\n1,"Estimates for "Wheat, all" were corrected in March."\n',
            "Province,Crop,Year,Area (ha)\nQuebec,oats,2021,400\nOntario,oats,2021,300\n",
            PRICES,
        ],
        (700, 2220),
    ),
    "sidra": ([sidra, priced("Milho (em grão)", "Soja (em grão)")], (600, 1800)),
    "conab": (
        [
            "ano_agricola;dsc_safra_previsao;uf;produto;id_produto;area_plantada_mil_ha;producao_mil_t\n"
            "2022/23  ;UNICA  ;BA;ALGODAO EM PLUMA  ;1;10.5;20\n2022/23;UNICA;BA;CAROCO DE ALGODAO;2;10.5;30\n"
            "2022/23;1ª SAFRA;BA;MILHO;3;4;24\n2022/23;2ª SAFRA;BA;MILHO;3;7;35\n",
            priced("ALGODAO EM PLUMA", "CAROCO DE ALGODAO", "MILHO"),
        ],
        (21_500, 109_000),
    ),
    "argentina": (
        [
            "Cultivo;Campaña;Provincia;Departamento;"
            "idProvincia;idDepartamento;Sup. Sembrada;Sup. Cosechada;Producción\n"
            "Soja total;2020/21;A;Sur;6;7;320;300;900\nSoja 2da;2020/21;A;Sur;6;7;110;100;250\n"
            "Soja total;2020/21;B;Sur;14;7;520;500;1000\n",
            priced("Soja total", "Soja 2da"),
        ],
        (800, 1900),
    ),
    "openstat": (
        [
            *(
                f"Palay and Corn: {caption}\nEcosystem/Croptype,Geolocation,2020 Semester 1,2020 Annual\n"
                + "".join(
                    f"{crop},{place},..,{scale * area}\n"
                    for crop, area in (("Irrigated Palay", 70), ("Rainfed Palay", 30), ("Palay", 100))
                    for place in ("PHILIPPINES", "..NORTH", "....Abra")
                )
                for caption, scale in (("Area Harvested", 1), ("Volume of Production", 4))
            ),
            priced("Palay"),
        ],
        (100, 400),
    ),
    "ifa": (
        [
            "Country,Year,FUBC_report_number,Crop,N_rate_kg_ha,Aver_N_rate_kg_ha\nNorland,2018,9,Other cereals,90,60\n",
            CROPS,
            PRICES,
        ],
        (250, 755),
    ),
}


@pytest.mark.parametrize("office", offices())
def test_an_offices_table_imports_with_no_line_edited(imported, office):
    files, right = CASES[office]
    study = imported(*(file() if callable(file) else file for file in files))
    assert f'office = "{office}"' in RECIPE.read_text(encoding="utf-8")
    assert totals(study) == pytest.approx(right) and totals(rcp.import_study(RECIPE)) == totals(study)


UREA = "Urea price (USD/t)\n460\n"


def test_faostats_bulk_file_has_groups_by_code_and_years_across(imported):
    text = "area_code,area,item_code,item,element,unit,y2013,y2013f,y2014,y2014f\n" + "".join(
        f"{keys},Area harvested,ha,1,F,{area},\n{keys},Production,tonnes,1,F,{2 * area},\n"
        for keys, area in [("5,Norland,15,Wheat", 900), ("5500,Isles,15,Wheat", 990), ("5,Norland,1717,Grains", 950)]
    )
    assert totals(imported(text, priced("Wheat", "Grains"))) == (900, 1800)
    assert '"Y{year}" = "value"' in RECIPE.read_text()


def test_faostats_nitrogen_reaches_every_crop_of_its_country(imported):
    study = imported(*CASES["faostat-fertilizer"][0], UREA, country="brazil")
    assert figures(study, "nitrogen_kg_ha") == {"Brazil Wheat": 60}


def test_quick_stats_fertilizer_rows_are_used(imported):
    study = imported(quick_stats(), UREA)
    assert figures(study, "nitrogen_kg_ha") == {"IOWA WHEAT, WINTER": pytest.approx(150 * 1000 * LB / ACRE)}


@pytest.mark.parametrize(
    ("files", "mark"),
    [
        (
            [quick_stats().replace("MARKETING YEAR", "JAN").replace(",YEAR,", ",YEAR - AUG FORECAST,")],
            "price under Period 'JAN'",
        ),
        (
            [CASES["psd"][0][0].replace("2022", "2020"), priced("Wheat")],
            "area and production under Calendar_Year '2020'",
        ),
    ],
)
def test_a_forecast_is_not_taken_in_silence(imported, files, mark):
    assert f"{mark} may be a forecast" in told(imported, *files)[1]


def test_ifa_needs_a_country_and_lends_the_nearest_surveys_groups(imported):
    ifa = "Country,Year,FUBC_report_number,Crop,N_rate_kg_ha,Aver_N_rate_kg_ha\n"
    ifa += "Norland,1998/99,5,Other cereals,90,30\nNorland,2010,7,Other cereals,NA,NA\n"
    ifa += "Norland,2018,9,Other cereals,90,60\nNorland,2018,9,Rye,90,45\nSudland,2018,9,Other cereals,90,10\n"
    assert "has several countries. Give country='India'" in asked(imported, CROPS, PRICES, ifa, UREA)[0]
    assert "Did you mean Norland?" in asked(rcp.import_study, RECIPE, country="Norlnd")[0]
    for year, rates in ((2012, [60, 45]), (2000, [30, 30])):
        study = rcp.import_study(RECIPE, country="Norland", year=year)
        assert [figures(study, "nitrogen_kg_ha")[f"Ash {crop}"] for crop in ("oats", "rye")] == rates


def test_a_season_leaves_out_the_calendar_year_and_says_so(imported):
    files = [CASES["conab"][0][0] + "2022;UNICA;BA;TRIGO;4;1;3\n", CASES["conab"][0][1] + "TRIGO,200\n"]
    with pytest.warns(rcp.RcpWarning, match="TRIGO are dated 2022, not 2022/23"):
        assert totals(imported(*files, year="2022/23"))[0] == 21_500
    assert totals(rcp.import_study(RECIPE, year=2022))[0] == 22_500


def test_an_unknown_office_is_asked_about(imported):
    imported(FAOSTAT, priced("Wheat"))
    edit(('office = "faostat"', 'office = "faostats"'))
    assert "Did you mean faostat?" in asked(rcp.import_study, RECIPE)[0]


# Layouts that no office owns


def test_one_line_describes_a_family_of_columns(imported):
    text = "Crop,x Ash 19,x Elm 19,x Sum 19,q\noats,100,70,170,3\nrye,50,30,80,2\n".replace(" 19", " 2019")
    asked(imported, text, PRICES)
    lines = '"x {region} {year}" = "area in acres"\n"x Sum 2019" = ""\nq = "yield in t/ha"\nCrop = "crop"\n'
    start, end = RECIPE.read_text().split("\n[[table]]\n")[1].split("[table.columns]\n")
    edit((end, lines))
    study = rcp.import_study(RECIPE)
    assert "0.csv" in start and (study.base_year, figures(study, "area_ha")["Elm rye"]) == (
        "2019",
        pytest.approx(30 * ACRE),
    )
    assert totals(study) == pytest.approx((250 * ACRE, 670 * ACRE))
    edit(("x {region}", "y {region}"))
    assert "is not a column of" in asked(rcp.import_study, RECIPE)[0]


def test_regions_may_run_across_the_top(imported):
    tables = ["Area (ha)\nCrop,Ash,Elm,Total\noats,100,70,170\n", "Yield (t/ha)\nCrop,Ash,Elm\noats,3,4\n"]
    study, said = told(imported, *tables, PRICES)
    assert totals(study) == (170, 580) and "taken to be regions" in said


def test_a_year_with_periods_is_its_annual_column(imported):
    text = "Crop,Geolocation,2020 Semester 1,2020 Semester 2,2020 Annual\noats,..NORTH,40,60,100\n"
    text += "oats,....Ash,10,25,35\noats,....Elm,30,35,65\n"
    assert asked(imported, text, "Crop,Price (USD/t),Yield (t/ha)\noats,200,3\n")[1] == ['numbers = ""']
    edit(('numbers = ""', 'numbers = "area in ha"'))
    study = rcp.import_study(RECIPE)
    assert (study.base_year, totals(study)) == ("2020", (100, 300))


def test_a_header_may_lack_its_first_title(imported):
    asked(imported, CROPS, PRICES, ",calib\noats,310\nrye,420\n")
    edit(('"column 1" = ""', '"column 1" = "crop"'), ('calib = ""', 'calib = "cost in USD/ha"'))
    assert figures(rcp.import_study(RECIPE), "cost_per_ha")["Ash oats"] == 310


def test_stray_quotes_below_a_table_are_notes_and_within_it_an_error(imported):
    assert totals(imported(CROPS + '\n"Corrections:"\n"","Figures for "oats, all" were revised."\n', PRICES)) == (
        250,
        755,
    )
    assert "cannot be split into cells" in asked(imported, CROPS + 'Oak,"rye,30,2\n', PRICES)[0]


def test_a_french_table_needs_no_edit(imported):
    text = (
        "PÉRIODE DE RÉFÉRENCE;GÉO;Disposition de la récolte;Type de culture;UNITÉ DE MESURE;FACTEUR SCALAIRE;VALEUR\n"
    )
    text += "2021;Est;Superficie récoltée (hectares);Blé;Hectares;milliers;12\n"
    text += "2021;Est;Production (tonnes métriques);Blé;Tonnes métriques;unités;36000\n"
    assert totals(imported(text, priced("Blé"))) == (12_000, 36_000)


FERTILIZERS = """Fertilizer,Paid by farmers (INR/t),Subsidy (INR/t),Rule
Urea (46% N),5360,16440,farm_price
"DAP (18% N, 46% P2O5)",24000,12350,per_unit
Potash (60% K2O),17000,11700,per_unit
"""


@pytest.mark.parametrize("in_rows", [True, False])
def test_a_fertilizers_rule_comes_from_its_row_or_from_import_toml(imported, in_rows):
    rates = "Crop,Price (INR/t),Urea (kg/ha)\noats,9000,100\nrye,9000,100\n"
    study = imported(
        CROPS, rates, FERTILIZERS if in_rows else "Urea retail price (INR/t),Urea subsidy (INR/t)\n5360,16440\n"
    )
    if not in_rows:
        RECIPE.write_text(RECIPE.read_text() + '\n[subsidy_rule]\nurea = "farm_price"\n')
        study = rcp.import_study(RECIPE)
    assert study.activities.eval("area_ha * nitrogen_kg_ha * subsidy_per_kg").sum() == pytest.approx(25 * 16440)
    assert "nitrogen,kg,farm_price" in Path("study/regions/inputs.csv").read_text()


def test_an_unknown_fertilizer_is_named(imported):
    rates = "Crop,Price (INR/t),Urea (kg/ha)\noats,9000,100\nrye,9000,100\n"
    assert "'Growmore' is not a fertilizer" in asked(imported, CROPS, rates, FERTILIZERS + "Growmore,1,1,share\n")[0]


# The offices' own files, with the totals that pandas gives for them

OFFICES = CHECKS / "offices"
REAL = {
    "faostat_cassava.csv": (2021, "Item", (29_652_108, 314_806_748)),
    "faostat_bulk_oceania.csv": (2014, "item", (25_406_392, 100_244_816)),
    "argentina_estimaciones.csv": ("2020/21", "Cultivo", (2_734_339, 10_480_586)),
    "conab_graos.csv": ("2022/23", "produto", (74_285_300, 313_230_700)),
    "sidra_tabela1612.xlsx": (2019, ["Arroz (em casca)", "Milho (em grão)", "Soja (em grão)"], (7_548_743, 31_405_343)),
}


@needs_checks
@pytest.mark.parametrize("file", REAL)
def test_a_real_download_gives_its_totals(imported, file):
    year, crops, right = REAL[file]
    if isinstance(crops, str):
        crops = pd.read_csv(OFFICES / file, sep=None, engine="python", encoding="latin-1")[crops].unique()
    Path("prices.csv").write_text(priced(*crops), encoding="utf-8")
    assert totals(rcp.import_study([OFFICES / file, "prices.csv"], "study", year=year)) == pytest.approx(
        right, rel=1e-4
    )


@needs_checks
def test_eurostats_countries_give_their_total(imported):
    Path("prices.csv").write_text("Crop,Price (EUR/t),Yield (t/ha)\nC0000,200,5\nP0000,300,2\nV0000,500,30\n")
    study = rcp.import_study([OFFICES / "eurostat_apro_cpsh1.csv", "prices.csv"], "study", year=2019)
    assert totals(study)[0] == pytest.approx(76_783_230, rel=1e-4)


@needs_checks
def test_openstat_asks_only_what_its_two_files_hold(imported):
    Path("prices.csv").write_text(priced("Palay"))
    assert len(asked(rcp.import_study, [*sorted(OFFICES.glob("openstat*")), "prices.csv"], "study", year=2020)[1]) == 2
    edit(('numbers = ""', 'numbers = "area in ha"'), ('numbers = ""', 'numbers = "production in t"'))
    assert totals(rcp.import_study(RECIPE)) == pytest.approx((4_718_896, 19_294_856), rel=1e-4)


@needs_checks
def test_indias_districts_keep_their_land_and_their_fertilizer(imported):
    crops = [
        title.split(" YIELD")[0] for title in pd.read_csv(OFFICES / "icrisat_crops.csv", nrows=0) if "YIELD" in title
    ]
    processed = {"RICE": "MILLED RICE", "COTTON": "COTTON LINT", "SUGARCANE": "SUGARCANE GUR"}
    crops = [processed.get(crop, crop) for crop in crops]
    Path("prices.csv").write_text(priced(*crops).replace("USD/t", "INR/kg"))
    Path("fertilizers.csv").write_text(FERTILIZERS)
    files = [*sorted(OFFICES.glob("icrisat*")), OFFICES / "FUBC_1_to_9_data.csv", "prices.csv", "fertilizers.csv"]
    study = rcp.import_study(files, "study", year=2009, country="India")
    assert totals(study) == pytest.approx((159_904_850, 274_258_501), rel=1e-4)
    assert not re.search("paddy rice|seed cotton|sugar cane", Path("study/priors/indicators.csv").read_text())

    published = pd.read_csv(OFFICES / "icrisat_fertilizer.csv").query("Year == 2009").set_index("Dist Name")
    uses = pd.read_csv("study/regions/input_use.csv").merge(
        study.activities[["region", "crop", "area_ha"]].astype({"region": str, "crop": str})
    )
    nitrogen = study.activities.assign(input="nitrogen", rate=study.activities["nitrogen_kg_ha"])
    tonnes = pd.concat([uses, nitrogen]).eval("t = area_ha * rate / 1000").groupby(["region", "input"])["t"].sum()
    for district in ("Durg", "Ludhiana", "Guntur"):
        for name in ("nitrogen", "phosphate", "potash"):
            # Land with no yield takes its share of fertilizer out of the study.
            assert tonnes[district, name] == pytest.approx(
                published.loc[district, f"{name.upper()} CONSUMPTION (tons)"], rel=1e-3
            )
