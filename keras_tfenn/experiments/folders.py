"""Gathering the specimens of a file, a workbook or a folder, by name."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..data.paths import distinct
from ..data.sources import NoTable, checked_kinds, kind_and_size, sheets, text_lines
from .machine import MOST_SPECIMENS, TOO_MANY, MachineFile, Recording, Search

# What a folder may hold beside its tests. Pictures and the like show by their content.
PROSE = re.compile(r"(?i)(?:readme|licen[cs]e).*|.*\.(?:md|toml|py|json|xml|html|pdf)")
UNREAD = ".xls", ".ods", ".npz"


def files_of(path: Path) -> list[Path]:
    """Return a file, or those in a folder and below it, in their order."""
    if not path.is_dir():
        return [path]
    files: list[Path] = []
    for file in path.rglob("*"):
        hidden = any(x.startswith((".", "~$")) for x in file.relative_to(path).parts)
        files += [file] * (file.is_file() and not hidden)
        if len(files) > MOST_SPECIMENS:
            raise ValueError(f"{path}: {TOO_MANY}")
    return sorted(files, key=naturally)


def naturally(file: Path) -> str:
    """Return a key that sorts 2 before 10."""
    return re.sub(r"\d+", lambda n: n[0].zfill(20), str(file))


def find_specimens(
    path: Path, search: Search, sheet: str | None, max_bytes: float
) -> dict[str, tuple[str, Recording]]:
    """Return each specimen with the file, and any worksheet, that it is in."""
    listed = files_of(path)
    files = [x for x in listed if x == path or may_be_table(x)]
    if not files:
        raise ValueError(f"{path} holds no table. Give a file, or a folder of files.")
    found: list[tuple[list[str], str, Recording]] = []
    others: list[tuple[str, MachineFile]] = []
    for file, kind in zip(files, checked_kinds(files, max_bytes), strict=True):
        stem = file.relative_to(path).with_suffix("").as_posix() if file != path else ""
        source = str(file)
        try:
            for title, lines in _pages(file, kind, sheet):
                source = str(file) + f", sheet {title!r}" * bool(title)
                export = MachineFile(lines, search, kind == "xlsx")
                if not export.curves:
                    others.append((source, export))
                    continue
                own = export.recordings()
                for k, x in enumerate(own, 1):
                    number = f"{k}" if stem or title else f"{file.stem} {k}"
                    label = (x.name or number) * (len(own) > 1)
                    found.append(([stem, title, label], source, x))
                if len(found) > MOST_SPECIMENS:
                    raise ValueError(TOO_MANY)
        except ValueError as error:
            if file == path or not isinstance(error, NoTable):
                raise ValueError(f"{source}: {error}") from None
    if not found:
        _explain(path, others)
    shortest = min(len(next(iter(x.values.values()))) for *_, x in found)
    for source, export in others:
        # Tables of results are short. A long one may be a curve under other names.
        said = found[0][2].warnings if export.size >= shortest else found[0][2].notes
        said.append(
            f"Skipped {source}, which names no stress and strain."
            + " If it is a test, name its `columns`." * (export.size >= shortest)
        )
    if unread := [x.name for x in listed if x != path and x.suffix.lower() in UNREAD]:
        found[0][2].warnings.append(
            f"Skipped {', '.join(unread)}. Save as CSV or xlsx."
        )
    names = ["/".join(filter(None, parts)) for parts, *_ in found]
    if len(found) == 1 and not path.is_dir():
        names = [path.stem]
    return dict(zip(distinct([*names]), (x[1:] for x in found), strict=True))


def may_be_table(file: Path) -> bool:
    """Whether a file in a folder is no picture and no prose."""
    try:
        return not PROSE.fullmatch(file.name) and kind_and_size(file)[0] != "npz"
    except NoTable:
        return False


def _pages(file: Path, kind: str, sheet: str | None) -> Iterator[tuple[str, Iterator]]:
    if kind == "npz":
        raise ValueError("Load the arrays, and give them to keras_tfenn.experiments.")
    if kind == "xlsx":
        return sheets(file, sheet, several=True)
    return iter([("", text_lines(file))])


def _explain(path: Path, exports: list[tuple[str, MachineFile]]) -> None:
    """Raise with what keeps the longest table from being a test."""
    source = str(path)
    try:
        if exports:
            source, export = max(exports, key=lambda pair: pair[1].size)
            export.recordings()
        raise ValueError("Found no table with a stress and a strain.")
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
