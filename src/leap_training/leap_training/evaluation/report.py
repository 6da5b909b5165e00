"""Turns sections into CSV files, pictures and one HTML page that needs no other file."""

import base64
import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from leap_filter.certificate.export import write_atomically

Rows = Sequence[Mapping[str, object]]

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{{ title }}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
p { max-width: 50rem }
img { display: block; max-width: 100%; margin: 1rem 0 }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: left }
th { border-bottom: 2px solid #888; vertical-align: bottom }
</style>
<h1>{{ title }}</h1>
{% for section in sections %}
<h2>{{ section.title }}</h2>
{% for paragraph in section.text.split("\n\n") if paragraph %}<p>{{ paragraph }}</p>{% endfor %}
{% for name in section.figures %}
<img alt="{{ section.title }}: {{ name }}" src="data:image/png;base64,{{ pictures[name] }}">
{% endfor %}
{% if section.table %}<div><table>
<tr>{% for column in columns(section.table) %}<th>{{ column }}</th>{% endfor %}</tr>
{% for row in section.table %}
<tr>{% for column in columns(section.table) %}<td>{{ cell(row, column) }}</td>{% endfor %}</tr>
{% endfor %}
</table></div>{% endif %}
{% for name in section.episodes %}<p>Raw episodes: <code>{{ name }}.csv</code></p>{% endfor %}
{% endfor %}
</html>
"""


@dataclass(frozen=True)
class ReportSection:
    """One part of a report. All of it is shown as text, never as markup."""

    title: str
    text: str = ""
    """Blank lines separate paragraphs."""
    table: Rows = ()
    """One mapping from column heading to cell for each row."""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    """Pictures, by the stem of their PNG file."""
    episodes: Mapping[str, Rows] = field(default_factory=dict)
    """Raw rows, by the stem of their CSV file."""


def write_report(folder: Path, title: str, sections: Sequence[ReportSection]) -> Path:
    """Write every section's files into `folder`, and return the page's path."""
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {}
    for section in sections:
        for name, figure in section.figures.items():
            picture = io.BytesIO()
            figure.savefig(picture, format="png", dpi=110)
            write_atomically(folder / f"{name}.png", picture.getvalue())
            pictures[name] = base64.b64encode(picture.getvalue()).decode()
        for name, rows in section.episodes.items():
            write_csv(folder / f"{name}.csv", rows)
    page = jinja2.Template(_PAGE, autoescape=True, trim_blocks=True).render(
        title=title, sections=sections, pictures=pictures, columns=columns, cell=cell
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"


def write_csv(path: Path, rows: Rows) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _never_a_formula(value) for key, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue().encode())


def columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row))


def cell(row: Mapping[str, object], column: str) -> str:
    value = row.get(column, "")
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _never_a_formula(value: object) -> object:
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
