"""Tables for the terminal."""

from rich.cells import cell_len

from cachegap.reports.document import Table
from cachegap.reports.wording import plain


def as_text(table: Table) -> str:
    """Return the table as aligned text, never cut or wrapped, so that a log loses no digit."""
    rows = [[plain(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])

    def pad(j: int, cell: str) -> str:
        space = " " * (widths[j] - cell_len(cell))
        return cell + space if j in table.text_columns else space + cell

    return "\n".join("  ".join(pad(j, cell) for j, cell in enumerate(row)).rstrip() for row in rows)
