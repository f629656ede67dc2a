"""Opening text files, workbooks and archives of arrays."""

import codecs
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.mandel import Array

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

LONGEST_LINE = 1 << 20
MAX_BYTES = 2 * 10**9  # six million rows of twelve numbers with all their digits


class NoTable(ValueError):
    """The file is of another kind, such as a picture."""


def _as_western(error: Any) -> tuple[str, int]:
    # A byte that is not UTF-8 is from a legacy code page. Digits and separators are the
    # same in all of those, so taking the Western one can garble a title but no number.
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("keras_tfenn.legacy", _as_western)


def checked_kinds(files: list[Path], max_bytes: float) -> list[str]:
    """Return each file's kind, unless they are too large together."""
    if not files:
        raise ValueError(
            "Got no files. If a pattern gave this list, check its spelling."
        )
    kinds, sizes = zip(*map(kind_and_size, files), strict=True)
    if sum(sizes) > max_bytes:
        raise ValueError(
            f"{files[np.argmax(sizes)]}: the files hold {sum(sizes):,} bytes, over the "
            f"limit of {max_bytes:,.0f}. Raise `max_bytes` if there is memory for that."
        )
    return list(kinds)


def kind_and_size(path: Path) -> tuple[str, int]:
    """Return "text", "xlsx" or "npz", by the content, and the unpacked bytes."""
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise FileNotFoundError(f"{path} {cause}. Give the path of a table.")
    with path.open("rb") as file:
        start = file.read(4)
    if start != b"PK\x03\x04":
        return "text", path.stat().st_size
    try:
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(x.file_size for x in archive.filelist)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is damaged or cut short. Save it again.") from error
    if "xl/workbook.xml" in names:
        return "xlsx", size
    if all(name.endswith(".npy") for name in names):
        return "npz", size
    raise NoTable(f"{path} is an archive, but not xlsx or npz. Save it as CSV.")


def text_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a text file, whatever its encoding and its line ends."""
    with path.open("rb") as file:
        start = file.read(4096)
    encoding = next((e for mark, e in MARKS.items() if start.startswith(mark)), None)
    # Without a mark, UTF-16 still shows as a zero in every second byte.
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if encoding is None and start[offset::2].count(0) > 0.4 * len(start):
            encoding = name
    errors = "keras_tfenn.legacy" if encoding in (None, "utf-8-sig") else "replace"
    with path.open(encoding=encoding or "utf-8", errors=errors) as text:
        rest = ""
        while part := text.read(LONGEST_LINE):
            *lines, rest = (rest + part.replace("\ufeff", "")).split("\n")
            if "\0" in part or len(rest) >= LONGEST_LINE:
                raise NoTable("This is not a text table. Save it as CSV, xlsx or npz.")
            yield from lines
        yield rest


def sheets(
    path: Path, sheet: str | None, several: bool = False
) -> Iterator[tuple[str, Iterator[str]]]:
    """Yield the name of a worksheet, or of `several`, and its rows with tabs."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            "Reading xlsx needs openpyxl. Install the `excel` extra, or save as CSV."
        ) from error
    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:
            raise ValueError(
                f"The workbook is damaged ({error}). Save it again."
            ) from error
        for page in book.worksheets:
            page.reset_dimensions()  # a wrong record of the size would drop rows
        filled = [
            page.title
            for page in book.worksheets
            if any(any(row) for row in page.iter_rows(values_only=True))
        ]
        is_clear = sheet is None and (several or len(filled) == 1)
        if sheet not in filled and not is_clear:
            raise ValueError(
                f"The sheets with data are {filled}. Choose one with `sheet`."
            )
        for title in [sheet] if sheet else filled:
            yield title, map(_with_tabs, book[title].iter_rows(values_only=True))


def _with_tabs(row: tuple) -> str:
    cells = ("" if x is None else " ".join(str(x).split()) for x in row)
    return "\t".join(cells).replace('"', "'")


def archive_arrays(path: Path) -> dict[str, Array]:
    """Return the arrays of numbers or text in an npz file. Nothing is unpickled."""
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            try:
                arrays[name] = archive[name]
            except (ValueError, zipfile.BadZipFile, MemoryError) as error:
                raise ValueError(
                    f"The array {name!r} cannot be read safely ({error}). Save plain "
                    "numbers; for paths of different lengths, rows and a `path` array."
                ) from error
    return arrays
