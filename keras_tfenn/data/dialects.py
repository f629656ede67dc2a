"""Rewriting the output of solvers as one plain table, with the file's row numbers."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from .cells import HEAD, Line
from .names import parse
from .request import Dialect

FLOAT = re.compile(r"(?<!\S)[-+]?\d+\.\d*(?:[Ee]?[-+]?\d+)?(?!\S)")
ADDED = ("time", "point")

ABAQUS_PLACE = re.compile(r"Field Output reported at .*?(?:part|region): (.*)")
ABAQUS_FOOTER = re.compile(r"(?:Minimum|Maximum|Total|At \w+|Int Pt|Sec Pt)\b")
ABAQUS_IDS = re.compile(r"(?:Element|Node)(?:_Label)?|(?:Int|Sec)(?:_Pt)?")

CALCULIX = re.compile(
    r"\s*(?:stresses|strains) \(elem, integ.pnt.,(.*?)\) "
    r"for ?set (\S+) and time\s+(\S+)"
)
FEBIO = re.compile(r"\s*(\*?)(Step|Time|Data)\s*=\s*(.*)")
ABAQUS_XY = re.compile(r"((?:^ {8,}\S.*\n)*?^ {4,}X {2,}\S.*\n) *\n( +\S.*)", re.M)
DYNA_FLOAT = re.compile(r"[-+]?\d*\.\d+(?:E[-+]\d\d|[-+]\d{3})|NaN|Inf\w*|\*{3,}")
MTEST = re.compile(r"#\s*(?:\w+ column|column \d+)\s*:.*?(\w+)\W*$")


@dataclass
class Output:
    """The rows of some variables, for one set of points at one time.

    The first `ids` of `names` identify the point. `frame` tells load steps apart.
    """

    row: int
    names: list[str]
    ids: int
    frame: object
    time: str
    place: str = ""
    lines: list[Line] = field(default_factory=list)


def plain_table(lines: Iterator[Line]) -> tuple[Dialect, Iterator[Line]]:
    """Return which solver wrote the lines, if any, and the lines of a plain table."""
    head = list(islice(lines, HEAD))
    text, lines = "\n".join(line for _, line in head), chain(head, lines)
    if re.search(r"^\s*# first column: time", text, re.MULTILINE):
        return Dialect("MTest", "mfront", None, "cauchy"), _mtest(head, lines)
    for mark, dialect, blocks in SOLVERS:
        if re.search(mark, text, re.MULTILINE):
            spaced = ((row, line.replace("\xa0", " ")) for row, line in lines)
            return dialect, _joined(blocks(spaced), dialect.solver)
    if found := ABAQUS_XY.search(text):
        return Dialect(), _unwrapped(found, lines)
    return Dialect(), lines


def _unwrapped(report: re.Match, lines: Iterator[Line]) -> Iterator[Line]:
    """An XY report of Abaqus wraps each name over lines, above its numbers."""
    middles = [sum(x.span()) for x in re.finditer(r"\S+", report[2])]
    names, titles = [""] * len(middles), report[1].splitlines()
    for title in titles:
        # Long names nearly touch.
        for part in re.finditer(r"\S+(?: (?!_?[A-Z]+:[A-Z])\S+)*", title):
            distances = [abs(sum(part.span()) - middle) for middle in middles]
            names[distances.index(min(distances))] += f" {part[0]}"
    header = " ".join(f'"{name.strip()}"' for name in names)
    for row, line in lines:
        yield row, header if line == titles[-1] else "" if line in titles else line


def _mtest(head: list[Line], lines: Iterator[Line]) -> Iterator[Line]:
    """Each column has a comment line, which ends in its name."""
    names = [found[1] for _, line in head if (found := MTEST.match(line))]
    first = next((x for _, x in head if x.strip() and not x.startswith("#")), "")
    if len(names) == len(first.split()):
        yield 1, "# " + " ".join(names)
        lines = (item for item in lines if not MTEST.match(item[1]))
    yield from lines


def _abaqus(lines: Iterable[Line]) -> Iterator[Output]:
    """A field report has a table under each rule, with two lines of names above it."""
    block, titles, about = None, [(0, "")] * 2, dict.fromkeys(["Step", "Frame"], "")
    place, header = "", None
    for row, line in lines:
        text = line.strip()
        if _is_row(text) and not ABAQUS_FOOTER.match(text):
            if header:
                names = _abaqus_names(header[1], line)
                ids = sum(bool(ABAQUS_IDS.fullmatch(name)) for name in names)
                names[:ids] = [name.split("_")[0] for name in names[:ids]]
                time = re.search(r"Time\s*=\s*(\S+)|$", about["Frame"])
                frame, seconds = tuple(about.values()), time and time[1] or "-"
                block = Output(header[0], names, ids, frame, seconds, place)
                header = None
                yield block
            if block:
                block.lines.append((row, text))
        elif text.startswith("----------"):
            header = titles[0 if "@Loc" in titles[1][1] else 1]
        elif text:
            titles = [titles[1], (row, line)]
            key, _, value = text.partition(":")
            about |= {key: value} if key in about else {}
            place = found[1] if (found := ABAQUS_PLACE.match(text)) else place


def _abaqus_names(header: str, first: str) -> list[str]:
    """Names may hold spaces, or touch each other. They end where their numbers do."""
    ends = [cell.end() for cell in re.finditer(r"\S+", first)]
    names = re.sub(r" (Label|Pt)\b", r"_\1", header).split()
    if len(names) != len(ends):
        names = [header[a:b] for a, b in zip([0, *ends], ends, strict=False)]
    return ["_".join(name.split()) or "-" for name in names]


def _calculix(lines: Iterable[Line]) -> Iterator[Output]:
    """Stress and strain are blocks of their own, among blocks of other results."""
    block = None
    for row, line in lines:
        text = line.strip()
        if found := CALCULIX.match(line):
            names = ["element", "int", *found[1].split(",")]
            yield (block := Output(row, names, 2, found[3], found[3], found[2]))
        elif not _is_row(text) or " time " in text:
            block = None if text[:1].isalpha() else block
        elif block:
            # With an orientation, its name ends the row.
            cells = text.split()
            named = len(cells) == len(block.names) + 1 and not FLOAT.search(cells[-1])
            block.lines.append((row, " ".join(cells[:-1]) if named else text))


def _febio(lines: Iterable[Line]) -> Iterator[Output]:
    """A record has its step, its time and its variables above its rows."""
    block, about, starred = None, dict.fromkeys(["Step", "Time", "Data"], "-"), False
    for row, line in lines:
        text = line.strip().replace(",", " ")
        if found := FEBIO.match(line):
            about[found[2]], block, starred = found[3].strip(), None, bool(found[1])
            if found[2] == "Data":
                block = Output(
                    row, [], 1, (about["Step"], about["Time"]), about["Time"]
                )
        elif not _is_row(text):
            # In the solver's own log, other text follows a record.
            block = block if starred else None
        elif block:
            if not block.lines:
                names, count = about["Data"].split(";"), len(text.split())
                if len(names) not in (
                    count,
                    count - 1,
                ):  # the record has a name instead
                    names = [f"{about['Data']}_{i}" for i in range(1, count)]
                block.ids = count - len(names)
                block.names = ["element"] * block.ids + [
                    "_".join(x.split()) for x in names
                ]
                yield block
            block.lines.append((row, text))


def _elout(lines: Iterable[Line]) -> Iterator[Output]:
    """Each element has a line with its number, and then a row for each point."""
    block, frame, time, element, point = None, "", "-", "1", 0
    for row, line in lines:
        names = re.findall(r"\b(?:sig|eps)-[xyz]{2}\b", line)
        if found := re.search(r"(\d*) *\( *at time *([^\s)]+)", line):
            block, frame, time = None, found[0].replace(" ", ""), found[2]
        elif len(names) == 6:
            yield (block := Output(row, ["element", "int", *names], 2, frame, time))
        elif found := re.fullmatch(r" *(\d+)- *\d* *", line):
            element, point = found[1], 0
        elif "resultants" in line:
            block = None
        elif block and (values := DYNA_FLOAT.findall(line)):
            point += 1
            block.lines.append((row, " ".join([element, str(point), *values[:6]])))


def _is_row(text: str) -> bool:
    """Whether a line is a row of numbers, or a damaged one."""
    return text[:1].isdigit() or len(FLOAT.findall(text)) >= 3


def _joined(blocks: Iterator[Output], solver: str) -> Iterator[Line]:
    """Put the blocks of each frame and set side by side, and the frames in order."""
    found = [block for block in list(blocks) if block.lines]
    tensors = [block for block in found if any(map(parse, block.names))]
    tables: dict[tuple, list[Output]] = {}
    seen: Counter = Counter()
    for block in tensors or found:
        seen[key := (block.frame, block.place, *block.names)] += 1
        tables.setdefault((block.frame, block.place, seen[key]), []).append(block)
    if not tables:
        raise ValueError(f"This output of {solver} has no table of strain or stress.")
    header = None
    for first, *others in tables.values():
        names = first.names + [x for block in others for x in block.names[block.ids :]]
        if header is None:
            header = names
            yield first.row, " ".join([*names, *ADDED])
        elif names != header:
            raise ValueError(
                f"The table at row {first.row} has the columns {', '.join(names)}, and "
                f"the first one {', '.join(header)}. Write the same variables for each "
                "set and step, or delete that table."
            )
        place = "".join(first.place.split())
        columns = [_values(block, first) for block in others]
        for (row, text), *more in zip(first.lines, *columns, strict=True):
            point = "/".join([place, *text.split(None, first.ids)[: first.ids]])
            yield row, " ".join([text, *more, first.time, point.strip("/") or "1"])


def _values(block: Output, first: Output) -> list[str]:
    """Return a block's rows without their ids, which must be those of the first."""
    ours, theirs = (
        [text.split(None, x.ids) for _, text in x.lines] for x in (block, first)
    )
    if [cells[:-1] for cells in ours] != [cells[:-1] for cells in theirs]:
        raise ValueError(
            f"The tables at rows {first.row} and {block.row} are of one time, but list "
            "other points. Write strain and stress for the same points, in one order."
        )
    return [cells[-1] for cells in ours]


# Each solver's mark, what its manual says of its output, and the reader of its blocks.
SOLVERS: list[tuple[str, Dialect, Callable]] = [
    (
        r"^\s*Field Output reported at .*\n(?:.*\n){1,5}\s*-{10}",
        Dialect("Abaqus", "abaqus", None, "cauchy", ADDED),
        _abaqus,
    ),
    (
        r"^ \w[\w ]*\(.*\) for ?set \S+ and time ",
        Dialect("CalculiX", "calculix", "green", "cauchy", ADDED),
        _calculix,
    ),
    (
        r"^ *e l e m e n t +s t r [ea] .* t i m e",
        Dialect("LS-DYNA", "lsdyna_output", None, "cauchy", ADDED),
        _elout,
    ),
    (
        r"^\*Step\s*=.*\n\*Time\s*=|^Data Record #|F I N I T E +E L E M E N T S +F O R",
        Dialect("FEBio", "tensor", "green", "cauchy", ADDED),
        _febio,
    ),
]
