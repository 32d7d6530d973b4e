import re
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest

from sleeplib.compendium import published
from sleeplib.compendium.findings import fill_readme
from sleeplib.compendium.site import build_site
from sleeplib.errors import InputError

PROJECT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build_site(PROJECT, folder)
    return folder


def test_every_link_leads_somewhere(site):
    pages = {page: page.read_text() for page in site.rglob("*.html")}
    broken = []
    for page, text in pages.items():
        for path, anchor in re.findall(r'(?:href|src)="(?!\w+:)([^"#]*)#?([^"]*)"', text):
            target = (page.parent / unquote(path)).resolve() if path else page
            if not target.is_file() or (anchor and f'id="{anchor}"' not in pages[target]):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert len(pages) > 30
    assert broken == []


def test_a_reader_gets_from_a_verdict_to_its_report(site, browser):
    browser.get((site / "index.html").as_uri())
    assert browser.title == "What held?"
    browser.find_element("partial link text", "inconclusive").click()
    assert "sleepmonitor" in browser.current_url
    assert browser.execute_script("return document.images.length && [...document.images].every(i => i.naturalWidth)")
    assert "import " not in browser.find_element("tag name", "main").text
    browser.find_element("tag name", "summary").click()
    assert "dataset = " in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []


@pytest.fixture
def small_project(tmp_path):
    (tmp_path / "reports").mkdir()
    (tmp_path / "docs").mkdir()
    nbformat.write(nbformat.v4.new_notebook(), tmp_path / "reports" / "00-overview.ipynb")
    for name, text in {"README.md": "[a table](a.csv)", "a.csv": "old", "docs/gone.md": "# Gone"}.items():
        (tmp_path / name).write_text(text)
    build_site(tmp_path, tmp_path / "site")
    return tmp_path


@pytest.mark.parametrize("by_an_earlier_release", [False, True])
def test_a_rebuild_renews_our_files_and_keeps_others(small_project, by_an_earlier_release):
    site = small_project / "site"
    if by_an_earlier_release:
        (site / "site.json").unlink()
    (site / "CNAME").write_text("mine")
    (small_project / "docs" / "gone.md").unlink()
    (small_project / "a.csv").write_text("new")
    build_site(small_project, site)
    assert [(site / name).read_text() for name in ("CNAME", "a.csv")] == ["mine", "new"]
    assert not (site / "docs" / "gone.html").exists()


@pytest.mark.parametrize("name", ["index.html", "a.csv", "site.json"])
def test_a_users_file_in_the_site_is_not_replaced(small_project, name):
    (small_project / "site" / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        build_site(small_project, small_project / "site")
    assert (small_project / "site" / name).read_text() == "mine"


def test_the_readme_shows_the_published_claims():
    readme = (PROJECT / "README.md").read_text(encoding="utf-8")
    assert "| SleepMonitor |" in readme
    assert fill_readme(readme, published.read_claims(PROJECT)) == readme
