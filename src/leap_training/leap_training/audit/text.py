"""An audit in words."""

from leap_filter.certificate.manifest import AuditReport
from leap_training.audit.report import CHEAP_SHARE, ERROR_RANGE


def describe(report: AuditReport) -> str:
    budget = report.budget
    lines = [
        f"Audit at budget {budget:g}, with 95% intervals",
        f"States valued {budget:g} to {2 * budget:g}",
        f"  fell to an attack cheaper than {CHEAP_SHARE * budget:g}: {report.fallen}",
        *(f"    {kind}: {rate}" for kind, rate in report.fallen_by_kind.items()),
        f"  had no command that meets the CBF condition: {report.condition_failed}",
        f"States whose cheapest attack costs {ERROR_RANGE[0]:g} to {ERROR_RANGE[1]:g}",
        f"  error: {report.error or 'none were found'}",
        f"  given away by values that are too low: {report.given_away or 'none were found'}",
    ]
    if not report.fallen.total:
        lines.append(
            "Warning: no state was found just above the budget, so the filter may never let a "
            "command pass. Look at 'leap plot', then lower the budget or train for longer."
        )
    if report.entering_below_budget:
        lines.append(
            "Obstacles that take the value below the budget as they come into range: "
            f"{report.entering_below_budget}"
        )
    lines.append("This is statistical evidence, not proof: a cheaper attack may exist unfound.")
    return "\n".join(lines)
