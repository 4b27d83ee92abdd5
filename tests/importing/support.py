"""Small downloads, and ways to see what an import made of them."""

import warnings
from pathlib import Path

import pytest

import rcp

ACRE, LB = 0.40468564224, 0.45359237e-3
CROPS = "State,Crop,Area (ha),Yield (t/ha)\nAsh,oats,100,3\nAsh,rye,50,2\nElm,oats,70,4\nElm,rye,30,2.5\n"
PRICES = "Crop,Price (USD/t)\noats,200\nrye,150\n"
RECIPE = Path("study/import.toml")


def edit(*pairs, path=RECIPE):
    text = path.read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text, encoding="utf-8")


def figures(study, column):
    return {f"{row.region} {row.crop}": getattr(row, column) for row in study.activities.itertuples()}


def asked(run, *texts, **options):
    """The error, and the lines of import.toml that it points at."""
    with pytest.raises(rcp.InputError) as caught:
        run(*texts, **options)
    lines = RECIPE.read_text(encoding="utf-8").splitlines()
    return str(caught.value), [lines[one.line - 1] for one in caught.value.problems if one.line]


def told(run, *texts):
    """The study, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = run(*texts)
    return study, "\n".join(str(one.message) for one in caught)


def totals(study):
    """Hectares and tonnes, to the gram."""
    frame = study.activities
    return round(frame["area_ha"].sum(), 6), round((frame["area_ha"] * frame["yield_t_ha"]).sum(), 6)
