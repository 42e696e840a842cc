"""Writing a report into a user's folder. Only files that cachegap wrote are replaced or removed."""

import hashlib
import re
from contextlib import nullcontext
from pathlib import Path

from filelock import FileLock

from cachegap.instances.files.text import cause_of, replace_file, replace_text
from cachegap.models.errors import InputError

FORMAT = 1
_MANIFEST = ".cachegap-files"  # lists the name and hashes of each file of the last report
_MOST_NAMES = 5
_LOCK = ".cachegap-files.lock"
# Every file that cachegap writes has this marker, which identifies it if no hash is on record.
_MARK = re.compile(rb"cachegap (report|table|figure), format \d|\A[^\n]*,cachegap_format\r?\n")


def require_no_user_files(folder: Path, names: str) -> None:
    """Raise InputError if writing a report into `folder` could overwrite a user's file.

    `names` is a regular expression that matches the names of the report's tables and figures.
    """
    ours = re.compile(
        rf"report\.(md|html)|tables/({names})\.tex|figures/({names})\.(svg|pdf|csv)", re.IGNORECASE
    )
    with FileLock(folder / _LOCK) if (folder / _MANIFEST).is_file() else nullcontext():
        found = [*folder.glob("report.*"), *folder.glob("tables/*"), *folder.glob("figures/*")]
        present = [file.relative_to(folder).as_posix() for file in found]
        _require_ours(folder, [*filter(ours.fullmatch, present)], _read_manifest(folder))


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write a report's files into `folder`, and remove an earlier report's obsolete files.

    An obsolete figure or table would show wrong numbers. Raise InputError if a file cannot be
    updated, or if a user's file would be overwritten.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / _LOCK):
        earlier = _read_manifest(folder)
        old = _require_ours(folder, list(files), earlier)
        for file in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
            name = file.relative_to(folder).as_posix()
            obsolete = name in earlier and name not in files
            if obsolete and (digest := _our_hash(file, earlier[name])):
                old[name] = [digest]
        # Until all are written, a file may hold either its old or its new content.
        new = {name: [_hash(data)] for name, data in files.items()}
        _write_manifest(folder, {n: new.get(n, []) + old.get(n, []) for n in new | old})
        errors = {name: _write_or_remove(folder / name, files.get(name)) for name in old | new}
        left = {name: error for name, error in errors.items() if error}
        _write_manifest(folder, new | {name: old[name] for name in left.keys() & old.keys()})
    if left:
        raise InputError(
            f"{next(iter(left.values()))}. The runs are stored, and the report is written but for "
            f"{', '.join(list(left)[:_MOST_NAMES])}{' and more' if len(left) > _MOST_NAMES else ''}"
            "; repeat the command to bring it up to date"
        )


def _write_or_remove(file: Path, data: bytes | None) -> str:
    """Write the file, or delete it if `data` is None. Return an error message, or "" on success."""
    try:
        if data is None:
            file.unlink()
        else:
            replace_file(file, data)
    except OSError as error:
        return f"{file}: is out of date, and cannot be removed: {cause_of(error)}"
    except InputError as error:
        return str(error)
    return ""


def _require_ours(
    folder: Path, names: list[str], listed: dict[str, list[str]]
) -> dict[str, list[str]]:
    """Raise InputError if a named file in `folder` is a user's own, or was edited by the user.

    `listed` has the hashes from the last report. Return the hashes of the named files that exist.
    """
    for part in (folder / "tables", folder / "figures"):
        if part.exists() and not part.is_dir():
            raise InputError(f"{part}: is a file, and the report needs a folder of that name")
    found = {}
    for name in sorted(name for name in names if (folder / name).exists()):
        if digest := _our_hash(file := folder / name, listed.get(name, [])):
            found[name] = [digest]
        else:
            why = (
                "has been changed since cachegap wrote it"
                if name in listed
                else "is not cachegap's"
            )
            raise InputError(
                f"{file}: {why}, and the report would overwrite it; move it, or use another folder"
            )
    return found


def _our_hash(file: Path, hashes: list[str]) -> str | None:
    """Return the file's hash if it is in `hashes`, the versions that cachegap wrote, or else None.

    If `hashes` is empty, any file that contains cachegap's format marker is accepted.
    """
    if not file.is_file():
        return None
    try:
        digest = _hash(data := file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {cause_of(error)}") from None
    return digest if (digest in hashes if hashes else _MARK.search(data)) else None


def _hash(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]  # git may change line ends


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    listing = folder / _MANIFEST
    lines = listing.read_text(errors="replace").splitlines()[1:] if listing.is_file() else []
    return {words[0]: words[1:] for words in map(str.split, lines) if words}


def _write_manifest(folder: Path, hashes: dict[str, list[str]]) -> None:
    lines = [" ".join([name, *hashes[name]]) for name in sorted(hashes)]
    replace_text(folder / _MANIFEST, "\n".join([f"format={FORMAT}", *lines, ""]))
