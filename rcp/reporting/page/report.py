"""Put report.html together."""

from typing import Any

from rcp.accounts.results import (
    INCOME_EXPLAINED,
    Design,
    Results,
    Uncertainty,
    animals,
    processes,
    reforms,
    scenario_records,
)
from rcp.errors import Message, warn
from rcp.reporting import views
from rcp.reporting.accounts import accounts_table
from rcp.reporting.brief import Brief
from rcp.reporting.inputs import assumptions_table, curve_table, hidden_cost_sentences, input_tables, responsive_inputs
from rcp.reporting.limits import constraint_table, limit_summaries, limit_table, target_sentences
from rcp.reporting.page import places, sections
from rcp.reporting.page.brief import brief_section
from rcp.reporting.page.frame import render_page
from rcp.reporting.places import names_regions, shown_places
from rcp.reporting.sector import herd_tables, processing_table, risk_table, technique_table
from rcp.reporting.views import Focus
from rcp.reporting.wording import caveat, crop_names, currency_of, scenario_title
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.design import DESIGNED
from rcp.study.scenario.language import BASELINE, describe

_LARGEST_BYTES = 5_000_000


def render(
    results: Results,
    uncertainty: Uncertainty | None = None,
    design: Design | None = None,
    template: str = "report.html",
    **more: Any,
) -> str:
    """Another `template` extends report.html, and `more` is what its own blocks need."""
    brief = Brief(results, uncertainty)
    whole, results = results, brief.results
    info, focus, limits, shown = results.info, Focus(results), limit_summaries(results), shown_places(results)
    geography, currency = places.geography(results, shown, focus), currency_of(results)
    region_atlas = geography["atlas"] if geography["level"] == "region" else None
    regional_limits = [limit for limit in limits if limit.is_regional and names_regions(results)]
    solved = scenario_records(info) if focus.has_transfers else info["scenarios"]
    names = crop_names(results)
    definitions = {name: describe(record, focus.variables.units()) for name, record in solved.items()}
    context: dict[str, Any] = {
        "info": info,
        "study": info["study"],
        "focus": focus,
        "currency": currency,
        "caveat": caveat(results),
        "reforms": reforms(results),
        "region_count": len(results.regions),
        "farm_count": results.regions["weight"].sum() if is_weighted(results.regions) else None,
        "crop_count": len(results.crops),
        "crop_names": names,
        "animals": animals(results),
        "processes": processes(results),
        "brief": brief_section(brief, geography["atlas"]),
        "titles": {name: scenario_title(info, name) for name in info["scenarios"]},
        "definitions": definitions,
        "nation": sections.nation(results, focus),
        "accounts": accounts_table(results),
        "efficiency": sections.efficiency(results, focus),
        "comparison_warnings": brief.for_readers(
            [one for one in info["warnings"] if one.scenario in info["solved_for_comparison"]]
        ),
        "has_overheads": focus.budget != "subsidy",
        "sizes": sections.sizes(results),
        "geography": geography,
        "rankings": [] if shown is None else places.rankings(whole, shown),
        "winners": None if shown is None else places.winners(results, shown),
        "crops": sections.crops(results, focus),
        "decomposition": sections.decomposition(results),
        "input_tables": input_tables(results),
        "techniques": technique_table(whole),
        "processing": processing_table(results),
        "herd_tables": herd_tables(results),
        "scarcity": places.scarcity(results, region_atlas),
        "risk": risk_table(results),
        "markets": views.market_changes(results),
        "limits": limit_table(limits),
        "added": constraint_table(results),
        "shadow_prices": [places.shadow_prices(results, limit, region_atlas) for limit in regional_limits],
        "targets": {name: target_sentences(results, name) for name in reforms(results)},
        "windfalls": sections.windfall_sentences(results),
        "ranges": sections.ranges(results, focus, uncertainty),
        "assumptions": assumptions_table(results),
        "curves": None if results.curves is None else curve_table(results.curves, names, info),
        "hidden_costs": hidden_cost_sentences(results),
        "responsive": responsive_inputs(results),
        "elasticities": sections.elasticities(results),
        "responses": None if results.responses is None else results.responses.to_dict("records"),
        "income_explained": INCOME_EXPLAINED,
        "income_level": views.rounded(results.national("value")[BASELINE]["income"], currency),
    }
    if design is not None:
        from rcp.reporting.page.design import design_context

        template, context["design"] = "design.html", design_context(design, brief)
        definitions[DESIGNED] = [context["design"]["definition"]]
    page = render_page(template, **context | more)
    if len(page.encode()) > _LARGEST_BYTES:
        warn([Message("report_large", "The report is over 5 MB. Run fewer scenarios at a time for a lighter one.")])
    return page
