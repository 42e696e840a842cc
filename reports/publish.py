"""Writing a document as HTML and Markdown, with its tables as LaTeX and its figures as files."""

import base64
import io
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import jinja2

from cachegap.instances.text import replace_file, replace_text
from cachegap.reports import wording
from cachegap.reports.document import Block, Chart, Document, Section, Table
from cachegap.reports.export import to_csv
from cachegap.reports.style import render

FORMAT = 1
_LIST = ".cachegap-files"  # what the last report wrote, so that only our own files are removed


def publish(document: Document, folder: Path) -> Path:
    """Write every file of the report, and return the path of its HTML."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"md": wording.markdown, "tex": wording.latex, "runs": _runs}
    templates.globals["version"] = FORMAT
    files: dict[str, bytes] = {}
    images = {}
    for block in _blocks(document.sections):
        if isinstance(block, Chart):
            svg, pdf = render(block.figure, f"cachegap figure, format {FORMAT}")
            images[block.name] = base64.b64encode(svg).decode()
            to_csv(block.data, text := io.StringIO())
            made = {"svg": svg, "pdf": pdf, "csv": text.getvalue().encode(errors="replace")}
            files |= {f"figures/{block.name}.{kind}": data for kind, data in made.items()}
        elif isinstance(block, Table):
            source = templates.get_template("table.tex").render(table=block)
            files[f"tables/{block.name}.tex"] = source.encode()
    _remove_stale(folder, set(files))
    for name, data in files.items():
        replace_file(folder / name, data)
    for name in ("report.md", "report.html"):
        replace_text(
            folder / name, templates.get_template(name).render(document=document, images=images)
        )
    return folder / "report.html"


def _blocks(sections: list[Section]) -> Iterator[Block]:
    for section in sections:
        yield from section.blocks
        yield from _blocks(section.parts)


def _runs(blocks: list[Block]) -> list[tuple[str, list[Block]]]:
    """Consecutive blocks of one kind, so that charts can share a row."""
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]


def _remove_stale(folder: Path, current: set[str]) -> None:
    """A figure of results that have since been replaced would be a wrong number."""
    listing = folder / _LIST
    earlier = set(listing.read_text(errors="replace").split()) if listing.is_file() else set()
    for file in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if file.relative_to(folder).as_posix() in earlier - current:
            file.unlink(missing_ok=True)
    replace_text(listing, "\n".join([f"format={FORMAT}", *sorted(current), ""]))
