"""The reports and docs as a static, linked site."""

import html
import os
import re
import shutil
from pathlib import Path

from sleeplib.compendium.contents import by_section, title_of
from sleeplib.compendium.published import read_run
from sleeplib.compendium.tables import caption_html
from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.files import owning, write_json
from sleeplib.files.staging import files_in, staged
from sleeplib.pages.rendering import markdown_body, notebook_body, write_page

FORMAT_VERSION = 1  # of site.json
_RECORD = "site.json"
_LINK = re.compile(r'(href|src)="(?!\w+:|#)([^"#]+)(#[^"]*)?"')
_TUTORIAL = "02-first-steps"  # its code is what it teaches
_GALLERY = Path("figures.html")


def _page_of(source: Path) -> Path:
    return source.with_suffix(".html") if source.suffix in (".md", ".ipynb") else source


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
    owning.refuse_foreign([site / name for name in (Path(_RECORD), Path("index.html"), _GALLERY, *pages)], ours)
    with staged(site, record=_RECORD, outdated=sorted(filter(Path.is_file, ours))) as staging:
        _render(project.resolve(), staging)
        write_json({"format_version": FORMAT_VERSION}, staging / _RECORD)
        owning.list_files(staging, _RECORD, files_in(staging))
        owning.refuse_foreign([site / name for name in files_in(staging)], ours)


def _reports(project: Path) -> list[Path]:
    return [path for path in project.glob("reports/*.ipynb") if not path.name.endswith(".failed.ipynb")]


def _sources(project: Path) -> list[Path]:
    docs = sorted(project.glob("docs/*.md"))
    return [project / "README.md", *docs, *_reports(project), *project.glob("reports/*/report.html")]


def _list_pages(project: Path) -> dict[str, dict[Path, str]]:
    """The menu: each section's sources, with their titles. A paper's page of the docs stands with its reports."""
    sections = by_section(_reports(project))
    sections.setdefault("Start here", {}).update({project / _GALLERY: "All figures", project / "README.md": "About"})
    for source in sorted(project.glob("docs/*.md"), key=title_of):
        if section := PAPER_TITLES.get(source.stem):
            sections.setdefault(section, {})[source] = "Where we depart from the paper"
        else:
            sections.setdefault("Manual", {})[source] = title_of(source)
    return sections


def _menu(sections: dict[str, dict[Path, str]], current: Path) -> str:
    """A column beside a wide page and a folded list above a narrow one, without any script."""
    lists = ""
    for number, (section, titles) in enumerate(sections.items()):
        links = "".join(
            f'<a href="{Path(os.path.relpath(source, current.parent)).as_posix()}"'
            f"{' aria-current=page' * (source == current)}>{html.escape(title)}</a>"
            for source, title in titles.items()
        )
        lists += f"<details{' open' * (current in titles or not number)}><summary>{section}</summary>{links}</details>"
    folded = f'<nav class="narrow"><details><summary>sleeplib: all pages</summary>{lists}</details></nav>'
    return f'<nav class="wide"><b>sleeplib</b>{lists}</nav>\n{folded}\n'


def _gallery(project: Path) -> str:
    """Every figure under its report, with its caption and its files."""
    parts = ["<h1>All figures</h1>\n<p>Each is a PDF for print and a PNG, and says whether its data is real.</p>"]
    for section, titles in by_section(_reports(project)).items():
        parts.append(f"<h2>{section}</h2>")
        for report, title in titles.items():
            if captions := (read_run(report.with_suffix("")) or {}).get("captions"):
                figures = "\n".join(
                    f'<figure><a href="{png}"><img src="{png}" alt="{html.escape(words[0])}" loading="lazy"></a>'
                    f'<figcaption class="caption">{caption_html(*words)} '
                    f'<a href="{png.removesuffix("png")}pdf">PDF</a></figcaption></figure>'
                    for png, words in captions.items()
                )
                heading = f'<h3><a href="reports/{report.name}">{html.escape(title)}</a></h3>'
                parts.append(f'{heading}\n<div class="gallery">\n{figures}\n</div>')
    return "\n".join(parts)


def _render(project: Path, site: Path) -> None:
    waiting, done, sections = _sources(project), set[Path](), _list_pages(project)

    def publish(source: Path, page: Path, title: str, body: str) -> None:
        def relink(link: re.Match[str]) -> str:
            target = (source.parent / link[2]).resolve()
            if target.is_relative_to(project) and target.is_file():
                waiting.append(target)
            elif target != project / _GALLERY:
                return link[0]
            address = Path(os.path.relpath(site / _page_of(target.relative_to(project)), page.parent)).as_posix()
            return f'{link[1]}="{address}{link[3] or ""}"'

        write_page(page, title, _LINK.sub(relink, body), _LINK.sub(relink, _menu(sections, source)))

    overview = project / "reports" / "00-overview.ipynb"
    publish(overview, site / "index.html", title_of(overview), notebook_body(overview, show_code=True))
    publish(project / _GALLERY, site / _GALLERY, "All figures", _gallery(project))
    while waiting:
        if (source := waiting.pop()) in done:
            continue
        done.add(source)
        page = site / _page_of(source.relative_to(project))
        if page.suffix != source.suffix:
            body = markdown_body(source) if source.suffix == ".md" else notebook_body(source, show_code=True)
            if source.stem == _TUTORIAL:
                body = body.replace('<details class="code">', '<details class="code" open>')
            publish(source, page, title_of(source), body)
        else:
            page.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, page)
