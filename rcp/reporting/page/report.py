"""Put report.html together."""

import base64
import io
from typing import Any

from rcp.accounts.results import INCOME_EXPLAINED, Design, Results, Uncertainty, animals, reforms, scenario_records
from rcp.errors import Message, warn
from rcp.reporting import views
from rcp.reporting.accounts import accounts_table
from rcp.reporting.brief import Brief
from rcp.reporting.design import DesignSummary
from rcp.reporting.income import indicator_tables, national_tables
from rcp.reporting.inputs import curve_tables, hidden_cost_sentences, input_tables, responsive_inputs
from rcp.reporting.limits import limit_summaries, limit_table
from rcp.reporting.page import places, sections
from rcp.reporting.page.answer import Opening
from rcp.reporting.page.brief import brief_section
from rcp.reporting.page.frame import TEMPLATES as TEMPLATES
from rcp.reporting.page.frame import render_page
from rcp.reporting.page.frame import templates as templates
from rcp.reporting.page.places import scarcity
from rcp.reporting.page.sections import ranges, sizes
from rcp.reporting.places import abridged, names_regions, shown_places
from rcp.reporting.sector import herd_tables, risk_table
from rcp.reporting.views import Focus
from rcp.reporting.wording import caveat, crop_names, currency_of
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.language import describe


def design_section(results: Results, design: Design | None) -> dict[str, Any] | None:
    if design is None:
        return None
    picture = None
    if design.frontier is not None:
        from rcp.reporting.figures.experiments import frontier

        drawn = io.BytesIO()
        frontier(design).savefig(drawn, format="png", dpi=150)
        picture = base64.b64encode(drawn.getvalue()).decode()
    return {
        "name": design.info["name"],
        "description": design.info["scenario"].get("description", ""),
        "warnings": design.info["warnings"],
        "told": DesignSummary(design, results),
        "picture": picture,
    }


_LARGEST_BYTES = 5_000_000


def render(
    results: Results,
    uncertainty: Uncertainty | None = None,
    design: Design | None = None,
    template: str = "report.html",
    **more: Any,
) -> str:
    """Another `template` extends report.html, and `more` is what its own blocks need."""
    results = abridged(results)
    info, focus, limits, shown = results.info, Focus(results), limit_summaries(results), shown_places(results)
    transfers, geography = views.transfers(results), places.geography(results, shown, focus)
    region_atlas = geography["atlas"] if geography["level"] == "region" else None
    regional_limits = [limit for limit in limits if limit.is_regional and names_regions(results)]
    solved = scenario_records(info) if focus.has_transfers else info["scenarios"]
    context = {
        "info": info,
        "study": info["study"],
        "focus": focus,
        "currency": currency_of(results),
        "caveat": caveat(results),
        "income_explained": INCOME_EXPLAINED,
        "reforms": reforms(results),
        "region_count": len(results.regions),
        "farm_count": results.regions["weight"].sum() if is_weighted(results.regions) else None,
        "crop_count": len(results.crops),
        "brief": brief_section(Brief(results, uncertainty), geography["atlas"]),
        "paragraphs": Opening(results, focus).paragraphs(),
        "design": design_section(results, design),
        "headline": sections.headline(results, focus),
        "national_tables": [*national_tables(results, focus), *indicator_tables(results, focus)],
        "accounts": accounts_table(results),
        "parties": views.parties(transfers.to_dict("records")),
        "transfers": transfers.to_dict("records"),
        "marks": dict(zip(transfers["scenario"], transfers["mark"], strict=True)),
        "money_scale": sections.money_scale(transfers.to_dict("records")),
        "crop_names": crop_names(results),
        "crop_tables": sections.crop_tables(results, focus),
        "animals": animals(results),
        "has_overheads": focus.budget != "subsidy",
        "input_tables": input_tables(results),
        "curve_tables": curve_tables(results),
        "hidden_costs": hidden_cost_sentences(results),
        "responsive": responsive_inputs(results),
        "herd_tables": herd_tables(results),
        "scarcity": scarcity(results, region_atlas),
        "risk": risk_table(results),
        "geography": geography,
        "winners": None if shown is None else places.winners(results, shown),
        "sizes": sizes(results),
        "decomposition": sections.decomposition(results),
        "markets": views.market_changes(results),
        "limits": limit_table(limits),
        "shadow_prices": [places.shadow_prices(results, limit, region_atlas) for limit in regional_limits],
        "ranges": ranges(results, focus, uncertainty),
        "elasticities": sections.elasticities(results),
        "responses": None if results.responses is None else results.responses.to_dict("records"),
        "definitions": {name: describe(record, focus.variables.units()) for name, record in solved.items()},
    }
    page = render_page(template, **context | more)
    if len(page.encode()) > _LARGEST_BYTES:
        warn([Message("report_large", "The report is over 5 MB. Run fewer scenarios at a time for a lighter one.")])
    return page
