"""Put the report together."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from rcp import display
from rcp.accounts.results import Results, Uncertainty, reforms, scenario_records
from rcp.errors import counted, listing, warn
from rcp.reporting import views
from rcp.reporting.page import sections
from rcp.reporting.page.answer import Answer
from rcp.reporting.wording import caveat, crop_names, isolated
from rcp.study.scenario import describe

_LARGEST_BYTES = 5_000_000


def render(results: Results, uncertainty: Uncertainty | None = None) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {"fixed": display.fixed, "percent": display.percent, "amount": display.amount}
    environment.filters.update(filters, name=isolated, listing=listing, counted=counted)
    info, values = results.info, results.national("value")
    transfers = views.transfers(results)
    page = environment.get_template("report.html").render(
        info=info,
        study=info["study"],
        currency=isolated(info["study"]["currency"]),
        caveat=caveat(results),
        reforms=reforms(results),
        region_count=len(results.regions),
        crop_count=len(results.crops),
        paragraphs=Answer(results).paragraphs(),
        national_values=values,
        national_changes=results.national(),
        efficiency=dict(zip(results.efficiency["scenario"], results.efficiency["transfer_efficiency"], strict=True)),
        transfers=transfers.to_dict("records"),
        marks=dict(zip(transfers["scenario"], transfers["mark"], strict=True)),
        mark_notes=views.mark_notes(transfers),
        money_scale=display.magnitude(max(map(abs, [*values.T["subsidy"], *transfers["income_gain"]]))),
        income_scale=display.magnitude(values["baseline"]["income_per_ha"]),
        crop_names=crop_names(results),
        crop_tables=sections.crop_tables(results),
        geography=sections.geography(results),
        winners=sections.winners(results),
        decomposition=sections.decomposition(results),
        markets=views.market_changes(results),
        limits=sections.limits(results),
        ranges=sections.ranges(results, uncertainty),
        elasticities=sections.elasticities(results),
        responses=None if results.responses is None else results.responses.to_dict("records"),
        definitions={name: describe(record) for name, record in scenario_records(info).items()},
    )
    if len(page.encode()) > _LARGEST_BYTES:
        warn(["The report is over 5 MB. Run fewer scenarios at a time for a lighter one."])
    return page
