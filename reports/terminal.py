"""Tables and paragraphs for the terminal."""

import textwrap

from rich.cells import cell_len

from cachegap.reports.document import Table
from cachegap.reports.wording import plain

WIDTH = 80
_LONGEST_NAME = 40  # in a table that is too wide, a longer name gets a line of its own


def paragraph(text: str) -> str:
    return textwrap.fill(plain(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def as_text(table: Table, *, narrow: bool = False) -> str:
    """Return the table as aligned text. No cell is ever cut, so that a log loses no digit. If
    `narrow` is set, the columns that do not fit in 80 characters continue in a table below."""
    rows = [[plain(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if narrow and sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[0] = max(n for row in rows if (n := cell_len(row[0])) <= _LONGEST_NAME)
    parts = [[0]]
    for j in range(1, len(widths)):
        if narrow and sum(widths[k] + 2 for k in parts[-1]) + widths[j] > WIDTH:
            parts.append([0])
        parts[-1].append(j)

    def pad(j: int, cell: str) -> str:
        if (space := widths[j] - cell_len(cell)) < 0:
            return f"{textwrap.fill(cell, WIDTH)}\n{' ' * widths[j]}"
        return cell + " " * space if j in table.text_columns else " " * space + cell

    return "\n\n".join(
        "\n".join("  ".join(pad(j, row[j]) for j in part).rstrip() for row in rows)
        for part in parts
    )
