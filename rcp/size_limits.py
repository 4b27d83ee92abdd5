"""The sizes past which rcp refuses at once, rather than run out of memory or time later."""

from rcp.errors import refuse

# A table in CSV, Parquet or a DataFrame is held in columns: these fit a million farms of eight activities.
TABLE_BYTES = 2_000_000_000
TABLE_ROWS = 12_000_000
TABLE_CELLS = 150_000_000
# Workbooks, downloads and boundaries are held as Python's objects, which take far more room.
FILE_BYTES = 400_000_000
ROWS = 3_000_000
CELLS = 50_000_000
SETTINGS_FILE_BYTES = 1_000_000
UNPACKED_WORKBOOK_BYTES = 800_000_000
UNPACKED_ARCHIVE_BYTES = 800_000_000
ARCHIVE_FILES = 10_000
FEATURES = 500_000
PAIRS_PER_ZONE = 200
PAIRS = 1_000
MATRIX_ENTRIES = 200_000_000
ZONE_MATRIX_ENTRIES = 10_000_000
SWEEP_POINTS = 10_000_000
DRAWS = 20_000
DESIGN_RATES = 5_000
DESIGN_CONDITIONS = 20_000
DESIGN_RATES_IN_A_REGION = 40  # with more, a design is not searched region by region
# Where it is not, each slope takes a solve of all regions, and each step the cube of the rates.
COUPLED_DESIGN_RATES = 500
COUPLED_DESIGN_CONDITIONS = 2_000
DESIGN_SEARCHES = 1_000  # starts, or budgets


def enforce(count: float, limit: int, what: str, remedy: str, file: str = "") -> None:
    if count > limit:
        raise refuse("too_large", f"too many {what}: {count:,.0f}, and the limit is {limit:,}", remedy, file)
