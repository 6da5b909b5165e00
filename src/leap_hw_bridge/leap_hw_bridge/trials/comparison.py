"""Compares recorded trials by certificate, as the paper does."""

import json
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from scipy.stats import binomtest

from leap_filter.config import read_text, validate
from leap_filter.errors import ConfigError
from leap_hw_bridge.trials.trial import RESULT_FILE, TrialResult


def read_results(folder: Path) -> list[TrialResult]:
    results = []
    for path in sorted(folder.rglob(RESULT_FILE)):
        try:
            content = json.loads(read_text(path))
        except json.JSONDecodeError as error:
            raise ConfigError(f"{path} is damaged: {error}.") from error
        if isinstance(content, dict) and content.get("format", 1) != 1:
            raise ConfigError(f"{path} has format {content['format']}. Upgrade leap-cbf.")
        results.append(validate(TrialResult, content, str(path)))
    if not results:
        raise ConfigError(f"There is no {RESULT_FILE} under {folder}.")
    return results


def compare(results: list[TrialResult]) -> list[dict[str, str]]:
    """One row for each way that the filter was set up."""
    groups = defaultdict(list)
    for result in results:
        setup = result.setup
        name = f"{setup.certificate} {setup.mode} D={setup.budget} {setup.label}".strip()
        groups[name].append(result)
    return [{"Filter": name, **_figures(groups[name])} for name in sorted(groups)]


def _figures(results: list[TrialResult]) -> dict[str, str]:
    counted = [result for result in results if result.outcome != "void"]
    safe = sum(result.outcome == "safe" for result in counted)
    rate = "-"
    if counted:
        low, high = binomtest(safe, len(counted)).proportion_ci(method="wilson")
        rate = f"{safe}/{len(counted)} ({low:.0%} to {high:.0%})"
    distances = [
        r.final_waypoint_distance for r in counted if r.final_waypoint_distance is not None
    ]
    return {
        "Safe (95% interval)": rate,
        "Final distance": f"{fmean(distances):.2f} m (n={len(distances)})" if distances else "-",
        "Waypoints": f"{fmean(r.waypoints_reached for r in counted):.1f}" if counted else "-",
        "Void": str(len(results) - len(counted)),
    }
