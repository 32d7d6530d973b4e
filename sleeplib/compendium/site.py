"""The reports and docs as a static, linked site."""

import html
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

from nbconvert.filters.markdown import markdown2html

from sleeplib.files import owning, write_json
from sleeplib.files.staging import files_in, staged
from sleeplib.pages.rendering import notebook_body, write_page

FORMAT_VERSION = 1  # of site.json
_RECORD = "site.json"
_LINK = re.compile(r'(href|src)="(?!\w+:|#)([^"#]+)(#[^"]*)?"')
_CODE = re.compile(r'<div class="input">.*?</pre></div>\s*</div>\s*</div>\s*</div>', re.DOTALL)
_MENU = {
    "What held?": "reports/00-overview.html",
    "A real night": "reports/60-night-real/report.html",
    "Benchmark": "reports/70-benchmark.html",
    "About and docs": "README.html",
}


def _page_of(source: Path) -> Path:
    return source.with_suffix(".html") if source.suffix in (".md", ".ipynb") else source


def _anchor(heading: str) -> str:
    """As GitHub spells it, so that one link serves the repository and the site."""
    return re.sub(r"[^\w-]", "", unquote(heading)).lower()


def _own_files(site: Path) -> set[Path]:
    record = owning.read_record(site / _RECORD, FORMAT_VERSION, [owning.LIST_KEY])
    if record:
        return owning.listed_files(site, _RECORD, record)
    # 0.1.0 and 0.2.0 listed nothing. They wrote pages, and copied what those link to.
    pages = {page for page in site.rglob("*.html") if owning.is_page(page)}
    links = {(page.parent / link[2]).resolve() for page in pages for link in _LINK.finditer(page.read_text("utf-8"))}
    return pages | {path for path in site.rglob("*") if path.suffix != ".html" and path.resolve() in links}


def build_site(project: Path, site: Path) -> None:
    """Render the README, docs and reports under their own paths, with whatever else in the project they link to.

    The files of an earlier build are replaced or removed, and no others.
    """
    ours = _own_files(site)
    pages = [_page_of(source.relative_to(project)) for source in _sources(project)]
    owning.refuse_foreign([site / name for name in (Path(_RECORD), Path("index.html"), *pages)], ours)
    with staged(site, record=_RECORD, outdated=sorted(filter(Path.is_file, ours))) as staging:
        _render(project.resolve(), staging)
        write_json({"format_version": FORMAT_VERSION}, staging / _RECORD)
        owning.list_files(staging, _RECORD, files_in(staging))
        owning.refuse_foreign([site / name for name in files_in(staging)], ours)


def _sources(project: Path) -> list[Path]:
    reports = [path for path in project.glob("reports/*.ipynb") if not path.name.endswith(".failed.ipynb")]
    return [project / "README.md", *project.glob("docs/*.md"), *reports, *project.glob("reports/*/report.html")]


def _render(project: Path, site: Path) -> None:
    waiting, done = _sources(project), set[Path]()

    def publish(source: Path, page: Path) -> None:
        def address(target: Path) -> str:
            return Path(os.path.relpath(target, page.parent)).as_posix()

        def relink(link: re.Match[str]) -> str:
            target = (source.parent / link[2]).resolve()
            if not target.is_relative_to(project) or not target.is_file():
                return link[0]
            waiting.append(target)
            return f'{link[1]}="{address(site / _page_of(target.relative_to(project)))}{link[3] or ""}"'

        if source.suffix == ".md":
            body = markdown2html(source.read_text(encoding="utf-8"))
        else:
            folded = r"<details><summary>Code</summary>\g<0></details>"
            body = _CODE.sub(folded, notebook_body(source, show_code=True))
        body = re.sub(r'<a class="anchor-link".*?</a>', "", body)
        body = re.sub(r'(<h\d id=")([^"]*)', lambda found: found[1] + _anchor(found[2]), body)
        heading = re.search(r"<h1[^>]*>(.*?)</h1>", body, re.DOTALL)
        title = html.unescape(re.sub("<.*?>", "", heading[1])) if heading else source.stem
        menu = "".join(f'<a href="{address(site / path)}">{label}</a> ' for label, path in _MENU.items())
        write_page(page, title, _LINK.sub(relink, body), f"<nav>{menu}</nav>\n")

    publish(project / "reports" / "00-overview.ipynb", site / "index.html")
    while waiting:
        if (source := waiting.pop()) in done:
            continue
        done.add(source)
        page = site / _page_of(source.relative_to(project))
        if page.suffix != source.suffix:
            publish(source, page)
        else:
            page.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, page)
