import re
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest

from sleeplib.compendium import published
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


def test_a_reader_gets_from_the_overview_to_a_papers_report_and_its_code(site, browser):
    browser.get((site / "index.html").as_uri())
    assert browser.title == "What we found"
    browser.find_element("css selector", "nav.wide a[href*='19-sleepmonitor']").click()
    browser.find_element("link text", "How accurate is the breathing rate?").click()
    assert browser.title.startswith("SleepMonitor: ")
    assert browser.execute_script("return document.images.length && [...document.images].every(i => i.naturalWidth)")
    assert browser.find_element("tag name", "math").size["height"] > 10
    assert "import " not in browser.find_element("tag name", "main").text
    browser.find_element("css selector", "main summary").click()
    assert "dataset = " in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []


def test_the_page_of_figures_has_every_figure_and_its_pdf(site):
    linked = set(re.findall(r'href="(figures/[^"]+)"', (site / "figures.html").read_text()))
    assert linked == {path.relative_to(PROJECT).as_posix() for path in PROJECT.glob("figures/**/*.p*")}


def test_no_page_is_wider_than_a_phone(site, browser):
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    too_wide = []
    for page in site.rglob("*.html"):
        browser.get(page.as_uri())
        browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = true)")
        too_wide += [page.name] * browser.execute_script("return document.documentElement.scrollWidth > innerWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert too_wide == []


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
    assert readme.count("*Still open:*") == 4
    assert published.fill_readme(readme, PROJECT) == readme


def test_filling_the_readme_keeps_the_rest_of_it():
    filled = published.fill_readme("Before\n<!-- generated: findings -->\n<!-- end -->\nAfter", PROJECT)
    assert re.fullmatch(r"Before\n.*SleepMonitor.*<!-- end -->\nAfter", filled, re.DOTALL)


def test_the_reference_has_each_function_with_its_arguments_and_example(site):
    entry = (site / "reference.html").read_text().partition('id="sleeplib.evaluate.error_table"')[2].partition("<h3")[0]
    assert "evaluate.error_table(table, estimates, reference=" in entry
    assert "<dt>reference : str</dt>" in entry
    assert "&gt;&gt;&gt; scores = error_table(" in entry
