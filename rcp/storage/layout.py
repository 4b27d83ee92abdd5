"""The tables of a results folder: each one's file, meaning and columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rcp.accounts.results import Design, Results, Uncertainty
from rcp.long_tables import LongTable

_CELL = "scenario place_level place item_level item"


@dataclass(frozen=True)
class Layout:
    attribute: str
    meaning: str
    texts: str
    numbers: str = ""
    optional: bool = False
    later_numbers: str = ""  # columns that results saved by an earlier rcp may lack, each by itself
    later_texts: str = ""
    open_ended: bool = False  # any other column holds numbers, under a title that the study gave it

    def columns(self, written: Sequence[str]) -> tuple[list[str], list[str]]:
        """Those of text and those of numbers, in a file that was `written` with these titles."""
        texts = [*self.texts.split(), *(title for title in self.later_texts.split() if title in written)]
        later = [title for title in written if title not in texts] if self.open_ended else self.later_numbers.split()
        return texts, list(dict.fromkeys([*self.numbers.split(), *(title for title in later if title in written)]))


RUN_TABLES = {
    "efficiency": Layout(
        "efficiency",
        "Farmers' income gain for each unit of cost, against a counterfactual",
        "scenario counterfactual",
        "income_gain taxpayer_cost consumer_cost transfer_efficiency",
        later_numbers="trader_gain processor_gain",
    ),
    "accounts": Layout(
        "accounts",
        "Who gains and who pays, against the baseline",
        "scenario",
        "farmers consumers traders treasury diverted damage net",
        optional=True,
        later_numbers="processors",
    ),
    "distribution": Layout(
        "distribution",
        "Changes in farm income by size of farm",
        "scenario size",
        "from_ha under_ha regions farms area_ha share_gaining share_losing income_change per_farm_mean per_farm_p10 "
        "per_farm_p50 per_farm_p90 per_ha_mean per_ha_p10 per_ha_p50 per_ha_p90 of_revenue_pct gini",
        optional=True,
    ),
    "summary": Layout(
        "summary",
        "Every variable by place and item, against the baseline",
        f"{_CELL} variable unit",
        "baseline value change_pct",
    ),
    "activities": Layout(
        "activities",
        "Each crop in each region and system",
        "scenario region crop system",
        "area_ha yield_t_ha nitrogen_kg_ha production_t subsidy income",
        later_texts="technique",
        open_ended=True,
    ),
    "land": Layout(
        "land",
        "Land available and used, and its rent",
        "scenario region system",
        "available_ha used_ha rent_per_ha",
    ),
    "decomposition": Layout(
        "decomposition", "Changes in production by cause (LMDI)", f"{_CELL} method effect", "change_t"
    ),
    "markets": Layout(
        "markets",
        "Prices, consumption and trade",
        "scenario crop market",
        "price_per_t production_t consumption_t net_imports_t self_sufficiency consumer_surplus_change",
        optional=True,
        later_numbers="feed_t processed_t from_processing_t",
    ),
    "limits": Layout(
        "limits",
        "Limits, their use and their shadow prices",
        "scenario what place_level place unit shadow_price_unit",
        "limit used shadow_price",
        optional=True,
        later_texts="covers",
    ),
    "targets": Layout(
        "targets",
        "Targets for self-sufficiency, and the payment, land and money that they take",
        "scenario crop",
        "target self_sufficiency price_per_t output_payment_per_t land_needed_ha target_cost",
        optional=True,
    ),
    "livestock": Layout(
        "livestock", "Each animal in each region", "scenario region animal", "head income revenue gross_margin", True
    ),
    "processing": Layout(
        "processing", "Each process in each region", "scenario region process", "throughput_t income", True
    ),
    "resources": Layout(
        "resources",
        "Resources available and used, and what one more unit is worth",
        "scenario region resource unit",
        "available used shadow_price",
        optional=True,
    ),
    "rotations": Layout(
        "rotations",
        "Rules on crops' shares of the area, and what one more hectare of leeway is worth",
        "scenario region system crops bound",
        "limit_share share shadow_price",
        optional=True,
    ),
    "constraints": Layout(
        "constraints",
        "What was added to the programme, and its shadow prices",
        "scenario constraint",
        "slack shadow_price",
        optional=True,
    ),
    "inputs": Layout(
        "inputs",
        "Each input's use, what is subsidised and what leaks, its cost to the budget, and imports",
        "scenario input unit",
        "use subsidised leaked farm_price budget_cost net_imports import_bill",
        optional=True,
    ),
    "curves": Layout(
        "curves",
        "What the yield curves imply, as national means",
        "crop input",
        "rate marginal_product loss_at_half_pct loss_at_zero_pct demand_elasticity hidden_cost",
        optional=True,
    ),
    "elasticities": Layout(
        "elasticities",
        "Area elasticities, prior and fitted",
        "place_level place crop",
        "prior fitted prior_sd",
    ),
    "responses": Layout(
        "responses",
        "The area responses that the model was fitted to",
        "scenario crop",
        "observed_pct sd first_order_pct full_solve_pct",
        optional=True,
    ),
    "regions": Layout(
        "regions",
        "The regions' names and zones",
        "region name zone aliases",
        later_numbers="weight",
        later_texts="name_fa",
    ),
    "crops": Layout("crops", "The crops' names and groups", "crop name group aliases", later_texts="name_fa"),
    "commodities": Layout("commodities", "The names of the goods that are not crops", "commodity name", optional=True),
}
UNCERTAINTY_TABLES = {
    "uncertainty": Layout(
        "ranges",
        "Ranges of each change over the draws, in % and in its own unit",
        f"{_CELL} variable unit",
        "p05 p50 p95 share_positive share_negative",
        later_numbers="change_p05 change_p50 change_p95",
    ),
    "uncertainty_efficiency": Layout(
        "efficiency", "Ranges of transfer efficiency", "scenario counterfactual", "p05 p50 p95"
    ),
    "uncertainty_comparisons": Layout(
        "comparisons", "How often one policy is the more efficient", "scenario other", "share_more_efficient"
    ),
    "uncertainty_drivers": Layout(
        "drivers",
        "Which inputs account for the spread",
        "scenario variable source member",
        "share_of_variance",
    ),
}
DESIGN_TABLES = {
    "design_rates": Layout(
        "rates",
        "The rates that the design chose",
        "what covers by member unit",
        "rate min max outlay",
        later_numbers="today",
        later_texts="input",
    ),
    "design_totals": Layout(
        "totals",
        "The design's aim and conditions, and what loosening each would gain",
        "role what covers per member unit status",
        "baseline bound value change_pct shadow_price",
        later_numbers="p05 p50 p95 share_of_draws change_p05 change_p50 change_p95",
    ),
    "design_frontier": Layout(
        "frontier",
        "The best for each budget, and the study's own scenarios",
        "scenario conditions",
        "budget outlay value change_pct",
        open_ended=True,
        optional=True,
    ),
}
LAYOUTS = {Results: RUN_TABLES, Uncertainty: UNCERTAINTY_TABLES, Design: DESIGN_TABLES}


def tables_of(holder: Results | Uncertainty | Design) -> dict[str, pd.DataFrame | LongTable]:
    """As they are stored, so that none is made whole."""
    tables = {name: vars(holder)[layout.attribute] for name, layout in LAYOUTS[type(holder)].items()}
    return {name: table for name, table in tables.items() if table is not None}
