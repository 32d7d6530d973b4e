"""The reports and docs as a static, linked site. It is hand-written so that it needs no script and no network."""

import html
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleeplib.compendium.published import read_run
from sleeplib.compendium.reference import write_reference
from sleeplib.compendium.runs import paper_of, title_of
from sleeplib.compendium.tables import caption_html
from sleeplib.files import ownership, write_json
from sleeplib.pages.rendering import markdown_body, notebook_body, write_page

FORMAT_VERSION = 1  # of site.json
_RECORD = "site.json"
_LINK = re.compile(r'(href|src)="(?!\w+:|#)([^"#]+)(#[^"]*)?"')
_TUTORIAL = "02-first-steps"  # its code is what it teaches
_GALLERY = Path("figures.html")
_REFERENCE = Path("reference.html")


def _page_of(source: Path) -> Path:
    return source.with_suffix(".html") if source.suffix in (".md", ".ipynb") else source


def _unlisted(site: Path, record: Mapping[str, Any]) -> set[Path]:
    """0.1.0 and 0.2.0 listed nothing. They wrote pages, and copied what those link to."""
    if record:
        return set()
    pages = {page for page in site.rglob("*.html") if ownership.is_page(page)}
    links = {(page.parent / link[2]).resolve() for page in pages for link in _LINK.finditer(page.read_text("utf-8"))}
    return pages | {path for path in site.rglob("*") if path.suffix != ".html" and path.resolve() in links}


def build_site(project: Path, site: Path) -> None:
    """Render the README, docs and reports under their own paths, with whatever else in the project they link to.

    The files of an earlier build are replaced or removed, and no others.
    """
    output = ownership.Output(site, _RECORD, FORMAT_VERSION, (ownership.LIST_KEY,), _unlisted)
    pages = [_page_of(source.relative_to(project)) for source in _sources(project)]
    output.check([_RECORD, "index.html", _GALLERY, _REFERENCE, *pages])
    earlier = sorted(filter(Path.is_file, output.own_files()))  # before the draft's pages lie among them
    with output.replacing(outdated=lambda _: earlier) as draft:
        _render(project.resolve(), draft)
        write_json({"format_version": FORMAT_VERSION}, draft / _RECORD)


def _reports(project: Path) -> list[Path]:
    return [path for path in project.glob("reports/*.ipynb") if not path.name.endswith(".failed.ipynb")]


def _sources(project: Path) -> list[Path]:
    docs = sorted(project.glob("docs/*.md"))
    return [project / "README.md", *docs, *_reports(project), *project.glob("reports/*/report.html")]


def _list_pages(project: Path) -> dict[str, dict[Path, str]]:
    """The menu: each section's sources, with their titles. Runs are reached from their paper's page."""
    reports = [path for path in sorted(_reports(project)) if "--" not in path.stem]
    pages = [path for path in reports if path.stem.partition("-")[2] == paper_of(path.stem) != "benchmark"]
    tools = [path for path in reports if paper_of(path.stem) in ("night", "simulator", "benchmark")]
    first, last = ([path for path in pages if (path.stem == _TUTORIAL) == is_tool] for is_tool in (False, True))
    sections = {
        "What we found": first,
        "The tool": last + tools,
        "Manual": sorted(project.glob("docs/*.md"), key=title_of),
    }
    titled = {section: {path: title_of(path) for path in paths} for section, paths in sections.items()}
    titled["What we found"] |= {project / _GALLERY: "All figures", project / "README.md": "About"}
    titled["Manual"] |= {project / _REFERENCE: "Reference"}
    return titled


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
    for report in sorted(_reports(project), key=lambda path: path.stem):
        if captions := (read_run(report.with_suffix("")) or {}).get("captions"):
            figures = "\n".join(
                f'<figure><a href="{png}"><img src="{png}" alt="{html.escape(words[0])}" loading="lazy"></a>'
                f'<figcaption class="caption">{caption_html(*words)} '
                f'<a href="{png.removesuffix("png")}pdf">PDF</a></figcaption></figure>'
                for png, words in captions.items()
            )
            title = title_of(report) + f" ({report.stem.partition('--')[2]})" * ("--" in report.stem)
            parts.append(f'<h2><a href="reports/{report.name}">{html.escape(title)}</a></h2>')
            parts.append(f'<div class="gallery">\n{figures}\n</div>')
    return "\n".join(parts)


def _render(project: Path, site: Path) -> None:
    waiting, done, sections = _sources(project), set[Path](), _list_pages(project)

    def publish(source: Path, page: Path, title: str, body: str) -> None:
        def relink(link: re.Match[str]) -> str:
            target = (source.parent / link[2]).resolve()
            if target.is_relative_to(project) and target.is_file():
                waiting.append(target)
            elif target not in (project / _GALLERY, project / _REFERENCE):
                return link[0]
            address = Path(os.path.relpath(site / _page_of(target.relative_to(project)), page.parent)).as_posix()
            return f'{link[1]}="{address}{link[3] or ""}"'

        write_page(page, title, _LINK.sub(relink, body), _LINK.sub(relink, _menu(sections, source)))

    overview = project / "reports" / "00-overview.ipynb"
    publish(overview, site / "index.html", title_of(overview), notebook_body(overview, show_code=True))
    publish(project / _GALLERY, site / _GALLERY, "All figures", _gallery(project))
    publish(project / _REFERENCE, site / _REFERENCE, "Reference", write_reference())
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
