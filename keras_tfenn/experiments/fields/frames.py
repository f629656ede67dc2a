"""One frame of a field, from a table of points or from a mesh's file."""

import contextlib
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...algebra.mandel import Array
from ...data.named import Named, read_named
from ...data.names import split_unit

MESHES = ".vtu", ".vtk", ".xdmf", ".xmf", ".msh", ".e", ".exo", ".med"

PIXELS = "pixel", "pixels", "px"

MOVES = r"(?:model_)?(?:displacement|disp\.?|verschiebung)"
WORDS = "horizontal", "vertical", "out-of-plane"
NAMES = {
    key: pattern
    for x, u, word in zip("xyz", "uvw", WORDS, strict=True)
    for key, pattern in {
        x: rf"{x}(?:_c|_undf|0|[ _-]?(?:coordinate|position))?"
        rf"|(?:model_)?(?:coor\.|coordinates?[_ .]|position[_ ]){x}",
        u: rf"{u}(?:_c)?|[ud]_?{x}|{x}[ _-]?{MOVES}|{MOVES}[ _-]?[{x}{u}]"
        rf"|(?:disp\.)?{word}(?: displacement|:)? {u}",
    }.items()
}
NAMES |= {"id": r"(?:subset_|point[ _]?|node[ _]?)?id|node", "sigma": "sigma"}
NAMES |= {"valid": r"(?:is ?)?valid"}

# Of two columns with one meaning, that in a length and at rest has such a name.
BETTER = re.compile(r"(?i)_c\b|_undf|model_|[xyz]0")

DISPLACEMENT = re.compile(r"(?i)u|displacements?|disp|depl|.*[ _]displacement")

CORNERS = {"triangle": (2, 3), "quad": (2, 4), "tetra": (3, 4), "hexahedron": (3, 8)}


class Frame(NamedTuple):
    """Points `(n, d)`, and their displacement or `None`. A lost point has NaN.

    `units` are those that the file gives the two, or are empty.
    """

    points: Array
    displacement: Any
    ids: Any = None
    cells: Any = None
    units: tuple[str, str] = ("", "")
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_frames(path: Path, columns: Any, options: Mapping) -> Iterator[Frame]:
    """Yield a file's frame, or all of an XDMF series."""
    try:
        if path.suffix.lower() in MESHES:
            yield from _meshes(path, columns)
        else:
            yield _table(path, columns, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _table(path: Path, columns: Any, options: Mapping) -> Frame:
    def rank(cell: str) -> tuple:
        return split_unit(cell)[1].lower() in PIXELS, not BETTER.search(cell)

    davis = _davis_units(path)
    columns = "x,y,u,v" if davis and columns is None else columns
    table = read_named(path, NAMES, columns, options, may_lack=True, rank=rank)
    values = table.values
    has_motion = {"u", "v"} <= values.keys()
    if not ({"x", "y"} <= values.keys() and (has_motion or "id" in values)):
        raise ValueError(
            "Found no coordinates x and y with displacements u and v. Name the "
            "`columns`, such as 'x,y,u,v' or 'id,x,y,z,u,v,w', with '-' for others. If "
            "this file is no frame, move it out of the folder."
        )
    keys = [[k for k in own if k in values] for own in ("xyz", "uvw")]
    keys[1] *= has_motion
    points, moved = (np.array([values[k] for k in own]).T for own in keys)
    is_lost = ~np.isfinite(points).all(axis=1)
    is_lost |= (values.get("sigma", 0) < 0) | (values.get("valid", 1) == 0)
    if has_motion:
        is_lost |= ~np.isfinite(moved).all(axis=1)
        # DaVis writes zeros where it has no vector.
        names = [table.names[k].lower() for k in "xu"]
        if moved.any() and (davis or names == ["x", "x-displacement"]):
            is_lost |= ~moved.any(axis=1)
        moved[is_lost] = np.nan
    points[is_lost] = np.nan
    units = davis or (_unit(table, keys[0]), _unit(table, keys[1]))
    used = ", ".join(table.names[k] or k for k in keys[0] + keys[1])
    said = (f"Columns: {used}.",), tuple(table.warnings)
    own = points, moved if has_motion else None, values.get("id")
    return Frame(*own, None, units, *said)


def _davis_units(path: Path) -> tuple[str, str] | None:
    """Return those in the one line that heads a DaVis file of four columns."""
    with path.open(errors="replace") as file:
        line = file.readline(500)
    if not line.lstrip("\ufeff").startswith("#DaVis"):
        return None
    quoted = re.findall(r'"([^"]*)"', line)
    return (quoted[1], quoted[-1]) if len(quoted) > 3 else ("", "")


def _unit(table: Named, keys: list[str]) -> str:
    """Return the one unit of these columns. VIC and DICe tell it by their names."""
    found = {}
    for key in keys:
        name, unit = table.names[key], table.units[key]
        is_vic = "sigma" in table.values and len(name.removesuffix("_c")) == 1
        is_dice = re.fullmatch("(?:COORDINATE|DISPLACEMENT)_[XYZ]", name)
        if not unit and (is_dice or (is_vic and name in "xyuv")):
            unit = PIXELS[0]
        found[PIXELS[0] if unit.lower() in PIXELS else unit] = name
    if len(known := found.keys() - {""}) > 1:
        listed = ", but ".join(f"{found[x]} is in {x}" for x in sorted(known))
        raise ValueError(f"The units disagree: {listed}. Export all in one.")
    return next(iter(known), "")


def _meshes(path: Path, name: Any) -> Iterator[Frame]:
    try:
        import meshio
    except ImportError as error:
        raise ImportError("Meshes need meshio. Install the `mesh` extra.") from error
    found = None
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(None):
        if path.suffix.lower() in (".xdmf", ".xmf"):
            with (
                contextlib.suppress(Exception),
                meshio.xdmf.TimeSeriesReader(path) as x,
            ):
                mesh = x.read_points_cells()
                found = *mesh, [x.read_data(k)[1] for k in range(x.num_steps)]
        with contextlib.suppress(Exception, SystemExit):  # as meshio does on a fault
            if not (found and found[2]):
                mesh = meshio.read(path)
                found = mesh.points, mesh.cells, [mesh.point_data]
    if not found:
        raise ValueError("meshio cannot read this. Export it again, such as to .vtu.")
    points, cells = np.array(found[0], float), _corners(found[1])
    for data in found[2]:
        own = [x for x in data if (x == name if name else DISPLACEMENT.fullmatch(x))]
        if len(own) != 1 or np.shape(data[own[0]])[1:] not in ((2,), (3,)):
            raise ValueError(
                f"Expected one vector of displacements among the point data {[*data]}. "
                "Name it with `columns`."
            )
        notes = (f"Point data: {own[0]}.",)
        yield Frame(points, np.array(data[own[0]], float), None, cells, notes=notes)


def _corners(blocks: list) -> Array | None:
    """Return those of the cells of the highest dimension, or `None` for a cloud."""
    kinds: dict[tuple, list] = {}
    for block in (x for x in blocks if x.dim > 1):
        kind = CORNERS.get(block.type.rstrip("0123456789"), (block.dim, 0))
        kinds.setdefault(kind, []).append(block.data[:, : kind[1]])
    own = [x for x in kinds if x[0] == max(kinds)[0]]
    if len(own) > 1 or (own and not own[0][1]):
        raise ValueError(
            f"It has the cells {sorted({x.type for x in blocks})}. Mesh it with one of "
            f"{', '.join(CORNERS)}, or export its points alone."
        )
    return np.vstack(kinds[own[0]]) if own else None
