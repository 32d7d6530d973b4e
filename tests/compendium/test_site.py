import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from sleeplib.cli.upkeep import fill_readme
from sleeplib.compendium import published
from sleeplib.compendium.site import build_site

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
    browser.find_element("link text", "fails").click()
    assert "sleepmonitor" in browser.current_url
    assert browser.execute_script("return document.images.length && [...document.images].every(i => i.naturalWidth)")
    assert "import " not in browser.find_element("tag name", "main").text
    browser.find_element("tag name", "summary").click()
    assert "dataset = " in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []


def test_the_readme_shows_the_published_claims():
    readme = (PROJECT / "README.md").read_text(encoding="utf-8")
    assert "| SleepMonitor |" in readme
    assert fill_readme(readme, published.read_claims(PROJECT)) == readme
