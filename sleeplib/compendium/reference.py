"""The site's reference, from the docstrings of the public names that have an example."""

import html
import inspect
import re
from importlib import import_module
from typing import Any

NAMESPACES = tuple(
    f"sleeplib{part and '.'}{part}"
    for part in (
        *("", "io", "datasets", "sleepmonitor", "biowatch", "wearbreathing", "sleepguard", "bedvibration"),
        *("estimators", "simulate", "dsp", "evaluate", "plots", "compendium"),
    )
)
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)  # NumPy's style


def documented() -> dict[str, Any]:
    """What a researcher needs, by its public path. What two namespaces offer stands under the first."""
    found: dict[str, Any] = {}
    for module in map(import_module, NAMESPACES):
        for name in sorted(module.__all__, key=str.lower):
            public = getattr(module, name)
            is_new = callable(public) and not any(public is other for other in found.values())
            if is_new and "Examples" in _SECTION.findall(inspect.getdoc(public) or ""):
                found[f"{module.__name__}.{name}"] = public
    return found


def _text(text: str) -> str:
    return re.sub(r"``(.+?)``", r"<code>\1</code>", html.escape(text.strip()), flags=re.DOTALL)


def _section(title: str, body: str) -> str:
    if title == "Examples":
        return f"<h4>{title}</h4>\n<pre>{html.escape(body.strip())}</pre>"
    terms = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip()))
    entries = "".join(f"<dt>{_text(term)}</dt><dd>{_text(meaning)}</dd>" for term, _, meaning in terms)
    return f"<h4>{title}</h4>\n<dl>{entries}</dl>"


def _entry(path: str, public: Any) -> str:
    summary, *parts = _SECTION.split(inspect.getdoc(public) or "")
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(public).parameters.values()]
    short = [
        each.replace(default=...) if len(repr(each.default)) > 30 and each.default is not each.empty else each
        for each in bare
    ]
    call = f"{path.removeprefix('sleeplib.')}{inspect.Signature(short)}".replace("=Ellipsis", "=...")
    prose = "\n".join(f"<p>{_text(paragraph)}</p>" for paragraph in summary.strip().split("\n\n"))
    sections = "\n".join(map(_section, parts[::2], parts[1::2]))
    heading = f'<h3 id="{path}">{path.rpartition(".")[2]}</h3>'
    return f"{heading}\n<p><code>{html.escape(call)}</code></p>\n{prose}\n{sections}"


def write_reference() -> str:
    """The page's HTML."""
    modules: dict[str, dict[str, Any]] = {}
    for path, public in documented().items():
        modules.setdefault(path.rpartition(".")[0], {})[path] = public
    index, entries = [], []
    for module, members in modules.items():
        links = ", ".join(f'<a href="#{path}">{path.rpartition(".")[2]}</a>' for path in members)
        index.append(f"<li><b>{module}</b>: {links}</li>")
        entries += [f"<h2>{module}</h2>", *map(_entry, members, members.values())]
    opening = '<p>The functions that a researcher needs. <a href="docs/api.md">Public names</a> lists the rest.</p>'
    return "\n".join(["<h1>Reference</h1>", opening, "<ul>", *index, "</ul>", *entries])
