"""The report: one HTML file with no script, which loads nothing."""

from leap_filter.replay.page.render import render_page

__all__ = ["render_page"]
