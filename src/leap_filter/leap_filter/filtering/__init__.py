"""The filter laws: one robot at a time with OSQP, or many episodes at once in closed form."""

from leap_filter.filtering.arguments import MAX_OBSTACLES
from leap_filter.filtering.batched import BatchedFilter, BatchedResult
from leap_filter.filtering.results import Action, Assessment, FilterResult
from leap_filter.filtering.safety_filter import Idle, SafetyFilter

__all__ = [
    "MAX_OBSTACLES",
    "Action",
    "Assessment",
    "BatchedFilter",
    "BatchedResult",
    "FilterResult",
    "Idle",
    "SafetyFilter",
]
