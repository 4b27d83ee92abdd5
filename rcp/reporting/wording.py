"""How results name things for a reader."""

import unicodedata

from rcp.accounts.results import Results

TITLES = {
    "area": "Area",
    "production": "Production",
    "yield": "Yield",
    "nitrogen": "Nitrogen use",
    "nitrogen_rate": "Nitrogen per hectare",
    "subsidy": "Subsidy paid",
    "income": "Farm income",
    "income_per_ha": "Income per hectare",
    "transfer_efficiency": "Transfer efficiency",
}
CHANGE_UNIT = "% change from the baseline"


def has_right_to_left(text: str) -> bool:
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def isolated(name: str) -> str:
    """Keep right-to-left text from reordering the numbers beside it."""
    return f"\u200e{name}\u200e" if has_right_to_left(name) else name


def region_names(results: Results) -> dict[str, str]:
    return dict(zip(results.regions["region"], results.regions["name"], strict=True))


def crop_names(results: Results) -> dict[str, str]:
    return dict(zip(results.crops["crop"], results.crops["name"], strict=True))


def caveat(results: Results) -> str:
    """The study's first note, which goes wherever a result goes."""
    return "".join(results.info["study"]["notes"][:1])
