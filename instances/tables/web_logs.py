"""Reading web server logs in the Common and Combined formats (Apache, nginx) and the W3C format."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import mapping, with_columns
from cachegap.instances.tables.sheet import Batch, Reading, Sheet, matches, start_with_names
from cachegap.instances.tables.text_lines import lines_of, top_lines
from cachegap.models.arrays import Ints
from cachegap.models.errors import InputError

Fields = dict[str, Any]  # an Arrow array for each field name, with null for a malformed line

_INSIDE_QUOTES = r'(?:[^"\\]|\\.)*'
_AFTER_USER = (
    rf'\[(?P<time>\d[^\]"]*)\] "(?P<request>{_INSIDE_QUOTES})" '
    r"(?P<status>\d\d\d) (?P<bytes>\d+|-)"
)
_COMMON_START = rf'^(?P<host>[^ "]+) [^"]*{_AFTER_USER}'
_COMMON = rf'{_COMMON_START}(?: (?:[^"]|"{_INSIDE_QUOTES}")*)?$'  # with whatever a server adds
# Apache's vhost forms put the site first, as a name or with a port. The client follows, and then
# a dash for its identity and the user.
_SITE = r"[\w.*-]*[A-Za-z_*][\w.*-]*(?::\d+)?|(?:[\d.]+|\[[\w:]+\]):\d+"
_WITH_SITE = rf'^(?P<vhost>{_SITE}) (?P<host>[^ ",-][^ ",]*)(?:, [^ "]+)* - [^ \[]'
_COMMON_NAMES = ["host", "time", "request", "method", "target", "path", "status", "bytes", "vhost"]
_W3C_SITES = ("x-host-header", "cs-host", "cs(host)", "s-sitename")
_FIELDS = "#Fields:"
_PATHS = ("cs-uri-stem", "cs-uri-path", "cs-uri")
_ALIASES = {"method": "cs-method", "status": "sc-status", "bytes": "sc-bytes"}


def is_web_log(head: bytes) -> bool:
    top = top_lines(head)
    if (names := _w3c_names(top)) is not None:
        return any(name in names for name in _PATHS)
    lines = [line for line in top if line.strip()]
    return bool(lines) and 2 * matches(pa.array(lines), _COMMON).sum() >= len(lines)


def _w3c_names(top: list[str]) -> list[str] | None:
    for line in top:
        if line.startswith(_FIELDS):
            return line.removeprefix(_FIELDS).lower().split()
        if line.strip() and not line.startswith("#"):
            break
    return None


def read_web_log(path: Path, first: bytes, parts: Iterator[bytes], settings: Catalogue) -> Reading:
    """Return the column layout (`Sheet`) of a web server's log, and batches of its successful GET
    requests. `parts` yields the whole file in chunks, and `first` is a copy of the first chunk."""
    w3c, given = _w3c_names(top_lines(first)), mapping(settings)
    if counts := given.get("demand"):
        raise InputError(f"{path}: is a web server's log, and has no column {counts!r} of views")
    names = _COMMON_NAMES if w3c is None else [*w3c, "target", "url"]
    size = next((name for name in ("sc-bytes", "bytes") if name in names), "")
    usual: dict[str, str | int] = {
        "video": "target",
        "size": "" if settings.header is False else size,
    }
    numbered = [role for role, where in given.items() if isinstance(where, int)]
    # People number the fields of a Common line in different ways, so positions are ignored there.
    if ignored := numbered if w3c is None else []:
        given |= {
            role: {"video": "target", "size": size, "time": "time"}.get(role, "")
            for role in ignored
        }
    kind = "a web server's log" if w3c is None else "a W3C log"
    sheet = start_with_names(path, names, with_columns(settings, usual | given), kind)
    sheet.unit = "line"
    implied = (
        (*_PATHS, "cs-uri-query", "target", "url", *_ALIASES.values()) if w3c else _COMMON_NAMES
    )
    sheet.unused = [name for name in sheet.unused if name not in implied]
    if sheet.headers.get("size") == size:
        sheet.units["size"] = "B"
    if ignored:
        sheet.notes.append(
            "the fields of a web server's log are known, so the positions in catalogue.columns "
            "are not used"
        )
    found = _common_fields(parts) if w3c is None else _w3c_fields(parts, w3c)
    return sheet, _RequestFilter(sheet).batches(found)


def _common_fields(parts: Iterator[bytes]) -> Iterator[tuple[Fields, Ints]]:
    for lines, numbers in lines_of(parts):
        # Testing a whole line is many times quicker than taking it apart.
        fields = _extracted(compute.if_else(matches(lines, _COMMON), lines, None), _COMMON_START)
        request = compute.replace_substring_regex(fields["request"], r" HTTP/[\d.]+$", "")
        words = compute.split_pattern(
            compute.binary_join_element_wise(request, "", " "), " ", max_splits=1
        )
        fields["method"] = compute.list_element(words, 0)
        fields["target"] = compute.utf8_trim_whitespace(compute.list_element(words, 1))
        if (sited := matches(lines, _WITH_SITE)).any():
            front = _extracted(lines, _WITH_SITE)
            fields["host"] = compute.if_else(sited, front["host"], fields["host"])
            fields["vhost"] = _site_names(front["vhost"])
            fields["target"] = _joined(fields["vhost"], fields["target"])
        else:
            fields["vhost"] = pa.repeat("", len(lines))
        fields["path"] = compute.list_element(
            compute.split_pattern(fields["target"], "?", max_splits=1), 0
        )
        yield fields, numbers


def _site_names(cells: Any) -> Any:
    return compute.replace_substring_regex(
        compute.utf8_lower(cells.fill_null("")), ":(80|443)$", ""
    )


def _joined(sites: Any, targets: Any) -> Any:
    return compute.binary_join_element_wise(sites, targets, "")


def _w3c_fields(parts: Iterator[bytes], names: list[str]) -> Iterator[tuple[Fields, Ints]]:
    """Yield the fields and line numbers of a W3C log's requests, in batches. A server writes a new
    #Fields line when it restarts, so `names` may change within the file."""
    for lines, numbers in lines_of(parts):
        starts = np.flatnonzero(np.asarray(compute.starts_with(lines, _FIELDS)))
        is_request = ~np.asarray(compute.starts_with(lines, "#"))
        for first, end in pairwise([0, *starts.tolist(), len(lines)]):
            if first < end:
                names = _w3c_names([lines[first].as_py()]) or names
            if (kept := is_request[first:end]).any():
                yield _w3c_split(lines[first:end].filter(kept), names), numbers[first:end][kept]


def _w3c_split(lines: Any, names: list[str]) -> Fields:
    """Split W3C log lines into named fields, at tabs or at spaces outside quotes."""
    lines = compute.utf8_rtrim(lines, " ")
    mark = "\t" if 2 * matches(lines, "\t").sum() > len(lines) else " "
    if mark == " " and matches(lines, '(^| )"|  ').any():
        cells = (rf'(?P<f{j}>"(?:[^"]|"")*"|[^ "][^ ]*)' for j in range(len(names)))
        found = _extracted(lines, f"^{' +'.join(cells)}$").values()
        columns = [compute.utf8_trim(column, '"') for column in found]
    else:
        split = compute.split_pattern(lines, mark)
        whole = compute.equal(compute.list_value_length(split), len(names))
        split = compute.if_else(whole, split, pa.scalar(None, split.type))
        columns = [compute.list_element(split, j) for j in range(len(names))]
    fields = dict(zip(names, columns, strict=True))
    if paths := [fields[name] for name in _PATHS if name in fields]:
        fields["target"] = paths[0]
        if (query := fields.get("cs-uri-query")) is not None and "cs-uri" not in fields:
            joined = compute.binary_join_element_wise(paths[0], compute.utf8_ltrim(query, "?"), "?")
            fields["target"] = compute.if_else(
                compute.is_in(query, pa.array(["-", ""])), paths[0], joined
            )
        fields["url"] = fields["target"] = fields.get("cs-uri", fields["target"])
        if sites := [fields[name] for name in _W3C_SITES if name in fields]:
            fields["vhost"] = _site_names(sites[0])
            fields["url"] = _joined(fields["vhost"], fields["target"])
    return {short: fields[name] for short, name in _ALIASES.items() if name in fields} | fields


def _extracted(lines: Any, pattern: str) -> Fields:
    found = compute.extract_regex(lines, pattern)
    return {field.name: column for field, column in zip(found.type, found.flatten(), strict=True)}


class _RequestFilter:
    """A filter that keeps a log's successful GET requests, and counts the other lines."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._first_broken, self._lacking = sheet, 0, set[str]()
        self._count, self._sites = Counter[str](), set[str]()
        self._is_w3c = "W3C" in sheet.kind
        self._ids_have_site = sheet.headers["video"] in (
            ("url",) if self._is_w3c else ("target", "path")
        )

    def batches(self, found: Iterator[tuple[Fields, Ints]]) -> Iterator[Batch]:
        for fields, numbers in found:
            if missing := [name for name in self._sheet.headers.values() if name not in fields]:
                raise InputError(
                    f"{self._sheet.path}: line {numbers[0]}: from here on, the log has no field "
                    f"{missing[0]!r}"
                )
            if len(batch := self._served(fields, numbers)):
                yield batch
        self._sheet.notes += self._notes()
        if self._ids_have_site and len(self._sites) == 1:
            self._sheet.id_prefix = min(self._sites)

    def _served(self, fields: Fields, numbers: Ints) -> Batch:
        sheet, count = self._sheet, self._count
        cells = {role: fields[name] for role, name in sheet.headers.items()}
        kept = whole = np.asarray(cells["video"].is_valid())
        self._lacking |= {"method", "status"} - fields.keys()
        if "method" in fields:
            kept = kept & matches(fields["method"].fill_null(""), "^GET$")
        status = fields.get("status", pa.nulls(len(numbers), pa.string())).fill_null("200")
        kept = kept & matches(status, r"^(2\d\d|304)$")
        if sheet.units.get("size"):  # only a response with a body gives a size
            sent = matches(cells["size"].fill_null(""), r"^\d+$") & matches(status, "^20[036]$")
            cells["size"] = compute.if_else(sent, cells["size"], "nan").cast(pa.float64())
        if not whole.all():
            self._first_broken = self._first_broken or int(numbers[whole.argmin()])
        batch = pa.table(cells | {"line": numbers}).filter(kept)
        if "vhost" in fields:
            self._sites.update(fields["vhost"].filter(kept).unique().to_pylist())
        count["broken"] += int((~whole).sum())
        count["unserved"] += int((whole & ~kept).sum())
        count["partial"] += int((kept & matches(status, "^206$")).sum())
        count["queries"] += int(matches(batch["video"], r"\?").sum())
        sheet.rows += int((~kept).sum())
        return batch

    def _notes(self) -> Iterator[str]:
        count = self._count
        if count["broken"]:
            yield (
                f"skipped {count['broken']:,} of the lines, which are cut off or of another form, "
                f"first line {self._first_broken}"
            )
        others = "were no GET or were not served"
        if count["unserved"]:
            yield f"skipped {count['unserved']:,} of the requests, which {others}"
        if lacking := " or ".join(sorted(self._lacking)):
            yield f"the log has no {lacking}, so requests that {others} may count"
        if count["partial"]:
            yield (
                f"{count['partial']:,} of the requests got only part of a file (status 206); each "
                "counts once, and a file that was never sent whole has the size of its largest part"
            )
        if len(self._sites) > 1 and self._is_w3c and not self._ids_have_site:
            # Its host names may be aliases of one site, unlike the server names that Apache logs.
            yield (
                f"the requests are for {len(self._sites):,} host names, and a path is taken for "
                'the same video on all of them; catalogue.columns.video = "url" keeps them apart'
            )
        if count["queries"]:
            path = "cs-uri-stem" if self._is_w3c else "path"
            yield (
                f"{count['queries']:,} of the requests have a query, and each query makes a video "
                f'of its own; catalogue.columns.video = "{path}" leaves queries out'
            )
