"""Writing a document as HTML and Markdown, with its tables as LaTeX and its figures as files."""

import base64
import io
from itertools import groupby
from pathlib import Path

import jinja2

from cachegap.reports import wording
from cachegap.reports.document import Block, Chart, Document, Table
from cachegap.reports.export import to_csv
from cachegap.reports.files import write_files
from cachegap.reports.latex import lay_out
from cachegap.reports.style import render

FORMAT = 1


def publish(document: Document, folder: Path) -> Path:
    """Write the report's pages, tables and figures to `folder`, and return the HTML's path."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"md": wording.markdown, "tex": wording.latex, "runs": _group_by_type}
    templates.globals["version"] = FORMAT
    files: dict[str, bytes] = {}
    images = {}
    for block in document.blocks():
        if isinstance(block, Chart):
            svg, pdf = render(block.figure, f"cachegap figure, format {FORMAT}")
            images[block.name] = base64.b64encode(svg).decode()
            to_csv(block.data, text := io.StringIO())
            contents = {"svg": svg, "pdf": pdf, "csv": text.getvalue().encode(errors="replace")}
            files |= {f"figures/{block.name}.{kind}": data for kind, data in contents.items()}
        elif isinstance(block, Table) and block.name:
            source = templates.get_template("table.tex").render(table=block, layout=lay_out(block))
            files[f"tables/{block.name}.tex"] = source.encode()
    for name in ("report.md", "report.html"):
        page = templates.get_template(name).render(document=document, images=images)
        files[name] = page.encode(errors="replace")
    write_files(folder, files)
    return folder / "report.html"


def _group_by_type(blocks: list[Block]) -> list[tuple[str, list[Block]]]:
    """Group consecutive blocks of one type as (type name, blocks), so charts can share a row."""
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]
