"""Why a policy cannot be solved, told by the page's own controls. The errors' sentences speak of files and keys."""

from rcp.display import amount
from rcp.errors import InputError, RcpError, listing
from rcp.explorer.controls import Draft

_MOST_NAMES = 3
_FREE_THE_BUDGET = "switch off “Hold the budget”"
_FIX_PRICES = "switch off “Let prices respond”"
_REASONS = {
    "nothing_to_scale": f"no payment is left to spend the budget on. Raise a subsidy or payment, or {_FREE_THE_BUDGET}",
    "budget_of_no_outlay": f"the baseline pays no subsidy, so there is no budget to hold. Please {_FREE_THE_BUDGET}",
    "spending_infeasible": (
        "the budget of {budget} cannot be spent: these payments reach {outlay} at most. "
        "Lower the budget, or pay on more crops"
    ),
    "budget_infeasible": "the payments that the budget does not scale exceed it by {excess}. Raise it, or lower them",
    "budget_with_targets_infeasible": (
        f"the payments for the scenario's targets exceed the budget by {{excess}}. Raise it, or {_FREE_THE_BUDGET}"
    ),
    "budget_not_converged": f"no payments were found that spend the budget exactly. Move it, or {_FREE_THE_BUDGET}",
    "ban_infeasible": "no crop pays without {what} in {regions}. Raise the limit",
    "market_infeasible": f"no price balances supply and demand for {{goods}}. Move back, or {_FIX_PRICES}",
    "equilibrium_not_converged": "the search for prices did not converge. Try a smaller change",
    "optimum_not_converged": "the search for farmers' best plan did not converge in {regions}. Try a smaller change",
    "rate_unbounded": "{input} is so cheap that farmers would use it without end. Lower its subsidy, or limit it",
    "target_infeasible": "no payment meets the scenario's target for {crop}. Move back, or start from another scenario",
    "target_not_converged": "no payment was found that meets the target for {crops}. Try a smaller change",
    "lever_out_of_range": "{message}. Type a value nearer to the slider's range",
    "scenario_ration_over_unequal_subsidies": (
        "a voucher needs one subsidy for all of a region's crops. Move the slider for all crops instead"
    ),
}


def reason(error: RcpError, draft: Draft, currency: str) -> str:
    """One reason, after the sliders that were moved last."""
    values = dict(error.values)
    if error.kind == "market_infeasible":
        values["goods"] = [*values["short"], *values["unsold"]]
    if isinstance(error, InputError) and error.problems:
        values["message"] = error.problems[0].message
    for key, value in values.items():
        if isinstance(value, list):
            values[key] = listing(value, _MOST_NAMES)
        elif isinstance(value, float):
            values[key] = amount(value, currency)
    if error.kind == "lever_out_of_range":
        values["message"] = f"it {values['message']}"
    why = _REASONS[error.kind].format_map(values) if error.kind in _REASONS else values.get("message", str(error))
    moved = f" with {listing(reversed(draft.moved), _MOST_NAMES)}" if draft.moved else ""
    return f"cannot be solved{moved}: {why.rstrip('.')}."
