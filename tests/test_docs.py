"""The examples in the README and the manual run, in order, page by page."""

import re

import pytest
from matplotlib import pyplot
from support import ROOT

EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings("ignore:Of .* not converged", "ignore:Of .* unbound")
@pytest.mark.filterwarnings("ignore:The stars hardly constrain")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(EXAMPLE.findall(page.read_text("utf-8")))
    code = re.sub(r"(?m)^count = \d+$", r"\g<0> // 20", code)  # a tutorial, in a reduced form
    exec(compile(code, str(page), "exec"), {})
    pyplot.close("all")


@pytest.mark.parametrize("name", ["contributing.md", "method.md"])
def test_the_packages_files_are_where_the_manual_says(name):
    paths = re.findall(r"`(_\w+(?:/[\w/.]*|\.py))`", (ROOT / "docs" / name).read_text("utf-8"))
    assert paths and [p for p in paths if not (ROOT / "galpy_triaxfudge" / p).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
