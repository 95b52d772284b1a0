"""The one place where a page says whether to trust its result."""

from collections.abc import Iterable

from gibbs.display.page import Report
from gibbs.sampling.convergence import GOOD_RHAT, NotConverged

WHAT_RHAT_IS = (
    "The estimates come from several random simulations, called chains, which should agree. R-hat "
    f"compares them: it is 1 if they agree perfectly, and should be at most {GOOD_RHAT}. The "
    "effective sample size is the number of independent draws that they are worth, and should be "
    "at least 100."
)


def add_verdict(page: Report, warnings: Iterable[str], caveat: str | None = None) -> None:
    """It follows from the `warnings`, which stand beneath it. A `caveat` is the method's own."""
    warnings = list(warnings)
    unsettled = [warning for warning in warnings if isinstance(warning, NotConverged)]
    others = [warning for warning in warnings if warning not in unsettled]
    if unsettled:
        ruling = "Treat this result as provisional."
        reason = f"The simulation behind it has not settled. {unsettled[0].remedy}"
    elif others:
        ruling = "Use this result with care."
        reason = "Read the warning first." if len(others) == 1 else "Read the warnings first."
    elif caveat:
        ruling, reason = "Use this result with care.", ""
    else:
        ruling, reason = "This result passed its checks.", "None of them found a reason for doubt."
    with page.verdict(
        ruling, f"{reason} {caveat or ''}".strip(), doubtful=bool(warnings or caveat)
    ):
        page.warnings(*others)
        if unsettled:
            with page.folded("What has not settled"):
                page.text(WHAT_RHAT_IS, *unsettled)
