"""Runs the manual's Python examples, follows its links, and holds its tables to the code."""

import json
import pkgutil
import re
import runpy
import sys
import types
from pathlib import Path

import pytest
import yaml
from pydantic import BaseModel, Field

from leap_filter.config import nested

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)


def page_name(page):
    return page.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=page_name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    # They read as they would from the top of a checkout, but write elsewhere.
    for folder in ("config", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)

    text = page.read_text("utf-8")
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # Tracebacks name the page's line.
        exec(compile(padding + example[1], str(page), "exec"), vars(module))


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_each_equation_leads_to_a_function_that_exists():
    page = (ROOT / "docs/equations.md").read_text("utf-8")
    held = re.findall(r"\[`([\w.]+)`\]\(\.\./src/\w+/([\w/]+)\.py\)", page)
    assert len(held) == page.count("[`") > 15
    for name, file in held:
        module = file.replace("/", ".")
        assert pkgutil.resolve_name(f"{module}:{name}").__module__ == module


def test_the_manual_gives_each_shipped_bundles_defaults():
    page = (ROOT / "docs/overview.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \|.*\| `(\w+)` \| (\S+) \| (\S+) \|$", page, re.MULTILINE)

    def stored(package):
        for file in (ROOT / "src" / package / package).rglob("manifest.json"):
            defaults = json.loads(file.read_text("utf-8"))["defaults"]
            yield file.parent.name, defaults["mode"], defaults["budget"], defaults["alpha"]

    listed = {(name, mode, float(budget), float(alpha)) for name, mode, budget, alpha in rows}
    assert listed == set(stored("leap_filter"))
    assert {mode for _, mode, _, _ in stored("leap_training")} == {"switch_qp"}


settings_table = runpy.run_path(ROOT / "docs/reference/settings_tables.py")["table"]


def test_a_generated_table_has_dotted_keys_and_the_defaults_in_force():
    class Inner(BaseModel):
        size: tuple[int, int] = Field((1, 2), description="Over\n    two lines, with |d|.")

    class Outer(BaseModel):
        name: str = Field(description="Needed.")
        inner: Inner = Inner(size=(3, 4))

    assert settings_table(Outer).splitlines()[2:] == [
        "| `name` | required | Needed. |",
        r"| `inner.size` | `[3, 4]` | Over two lines, with \|d\|. |",
    ]


def test_each_generated_table_loads_as_the_defaults_of_its_model():
    page = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    models = list(map(pkgutil.resolve_name, re.findall(r"settings: ([\w.]+)", page)))
    assert len(models) == 4
    for model in models:
        needed = {"system": {"name": "dubins"}} if "system" in model.model_fields else {}
        rows = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", settings_table(model), re.MULTILINE)
        shown = nested({key: yaml.safe_load(text) for key, text in rows}) | needed
        assert shown == model(**needed).model_dump(mode="json") | needed
