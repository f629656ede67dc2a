"""Loops as C99 and as fixed-form Fortran. The printers know no layer and no host."""

import re
import textwrap
from collections.abc import Iterator
from importlib import resources
from string import Template

import numpy as np

from .functions import FUNCTIONS
from .routines import Entry, Loop, Routine, Tables, Term

# A compiler's time grows faster than a procedure's length, so a routine is cut into
# parts of about this many statements.
PART = 300


def template(file: str, **values: object) -> str:
    """Return a file of the folder `templates`, with its `$names` filled in."""
    path = resources.files(__package__) / "templates" / file
    return Template(path.read_text("ascii")).substitute(values)


def harmless(text: str) -> str:
    """Return text in which no character can end a comment or a string."""
    return re.sub(r"[^\w *,.:;=()+!@-]", "?", text, flags=re.ASCII)


class Printer:
    """What the languages share. Work arrays are fields of one structure, `w`."""

    language: str
    first_index: int

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.printed: dict[str, tuple[Routine, str]] = {}

    def number(self, value: float) -> str:
        """Return a literal with all the digits of a value."""
        raise NotImplementedError

    def entry(self, array: str, index: str) -> str:
        """Return one entry of `x`, `y`, a table or a work array."""
        raise NotImplementedError

    def term(self, term: Term) -> str:
        if isinstance(term, Entry):
            steps = [f"{n}*i{axis}" for axis, n in enumerate(term.strides) if n]
            index = "+".join([str(term.offset + self.first_index), *steps])
            return self.entry(
                term.array, re.sub(r"\b1\*|^0\+", "", index).replace("+-", "-")
            )
        if isinstance(term, str):
            return term
        text = self.number(term)
        return f"({text})" if text.startswith("-") else text

    def assignments(self, loop: Loop) -> Iterator[tuple[str, str]]:
        for target, function, arguments in loop.body:
            text = getattr(FUNCTIONS[function], self.language)
            yield self.term(target), text.format(*map(self.term, arguments))

    def routine(self, name: str, routine: Routine) -> str:
        """Return the procedure from `x` to `y`."""
        raise NotImplementedError

    def name(self, wanted: str, routine: Routine) -> str:
        """Return the name of a routine, which is printed unless it has been."""
        if (key := repr(routine)) not in self.names:
            self.names[key] = wanted
            self.printed[wanted] = routine, self.routine(wanted, routine)
        return self.names[key]

    def inner(self, name: str, routine: Routine) -> dict[int, str]:
        """Return the name of the routine that a loop repeats, by the loop's `id`."""
        loops = [(id(x), x.repeated) for x in routine.loops if x.repeated]
        return {k: self.name(f"{name}r{i}", x) for i, (k, x) in enumerate(loops, 1)}

    def routines(self) -> str:
        """Return all that were named, each after those that it calls."""
        return "\n\n".join(text for _, text in self.printed.values())

    @staticmethod
    def arrays(loop: Loop) -> tuple[str, str]:
        """Return the arrays from which and to which a loop repeats its routine."""
        ((new, _, (old,)),) = loop.body
        return old.array, new.array  # type: ignore[union-attr]

    @staticmethod
    def parts(routine: Routine) -> list[list[Loop]]:
        parts: list[list[Loop]] = [[]]
        for loop in routine.loops:
            if sum(len(x.body) for x in parts[-1]) > PART:
                parts.append([])
            parts[-1].append(loop)
        return parts


class C(Printer):
    """Prints static tables and functions, whose names begin with `prefix`."""

    language, first_index = "c", 0

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self.prefix = prefix

    def number(self, value: float) -> str:
        return repr(float(value)).replace("inf", "HUGE_VAL").replace("nan", "NAN")

    def entry(self, array: str, index: str) -> str:
        return {"a": "w->", "k": self.prefix}.get(array[0], "") + f"{array}[{index}]"

    @staticmethod
    def comment(text: str) -> str:
        """Return lines for the inside of a comment, which no character can end."""
        lines = (x for line in text.splitlines() for x in textwrap.wrap(line, 76))
        return "\n".join(f" *   {harmless(line)}" for line in lines)

    def tables(self, tables: Tables) -> str:
        """Return the definitions of the constants."""
        lines = []
        for name, values in tables.arrays.items():
            numbers = ", ".join(map(self.number, values))
            text = f"static const double {self.prefix}{name}[] = {{{numbers}}};"
            lines += _wrapped(text, 88, "", "    ")
        return "\n".join(lines)

    def routine(self, name: str, routine: Routine) -> str:
        """Return the function `<prefix><name>(x, y)`."""
        inner = self.inner(name, routine)
        name, parts = self.prefix + name, self.parts(routine)
        fields = [f"{array}[{n}]" for array, n in routine.arrays.items()] or ["a0"]
        lines = [f"struct {name}_work {{"]
        lines += [*_wrapped(f"double {', '.join(fields)};", 88, " " * 4, " " * 8), "};"]
        arguments = "const double *restrict x, double *restrict y"
        for i, loops in enumerate(parts, 1):
            lines += [f"\nstatic void {name}_{i}({arguments},"]
            lines += [
                f"    struct {name}_work *restrict w)",
                "{",
                "    (void)x, (void)y, (void)w;",
            ]
            for loop in loops:
                if loop.repeated:
                    old, new = (f"w->{x}" for x in self.arrays(loop))
                    n, count = routine.lanes, loop.shape[0]
                    flags = " || ".join(f"{old}[{i}] != 0" for i in range(n))
                    lines += [
                        *_wrapped(f"while ({flags}) {{", 88, " " * 4, " " * 8),
                        f"        {self.prefix}{inner[id(loop)]}({old}, {new});",
                        f"        keep({old}, {new}, {count}, {n});",
                        "    }",
                    ]
                    continue
                heads = [
                    f"for (int i{axis} = 0; i{axis} < {n}; i{axis}++) "
                    for axis, n in enumerate(loop.shape)
                ]
                lines += [f"    {''.join(heads)}{{"]
                for target, value in self.assignments(loop):
                    declaration = "" if "[" in target else "double "
                    lines += [f"        {declaration}{target} = {value};"]
                lines += ["    }"]
            lines += ["}"]
        lines += [
            f"\nstatic void {name}({arguments})",
            "{",
            f"    struct {name}_work w;",
        ]
        lines += [f"    {name}_{i}(x, y, &w);" for i in range(1, len(parts) + 1)]
        return "\n".join([*lines, "}"])


class Fortran(Printer):
    """Prints the declarations and the procedures of a module, in columns 7 to 72."""

    language, first_index = "fortran", 1

    # The standard allows a statement 39 more lines, and two numbers fit on each.
    VALUES_A_STATEMENT = 64

    def number(self, value: float) -> str:
        if not np.isfinite(value):  # which has no literal, so its bits are given
            return f"TRANSFER({np.float64(value).view(np.int64)}_BITS, 1D0)"
        mantissa, _, exponent = repr(float(value)).partition("e")
        return f"{mantissa}D{int(exponent or 0)}"

    def entry(self, array: str, index: str) -> str:
        return f"{'W%' * (array[0] == 'a')}{array}({index})"

    @staticmethod
    def statement(text: str, depth: int = 0) -> str:
        """Return a statement, on as many lines as it needs."""
        indent = "  " * depth
        return "\n".join(_wrapped(text, 72, " " * 6 + indent, "     &  " + indent))

    @staticmethod
    def comment(text: str) -> str:
        """Return comment lines, which no character of `text` can end or continue."""
        lines = (
            _wrapped(harmless(x), 72, "C     ", "C       ") for x in text.splitlines()
        )
        return "\n".join(line for part in lines for line in part)

    def tables(self, tables: Tables) -> str:
        """Return the declarations of the constants."""
        lines = []
        for name, values in tables.arrays.items():
            if not np.isfinite(values).all():  # which DATA cannot take
                numbers = ", ".join(map(self.number, values))
                lines += [
                    f"REAL(DP), PARAMETER :: {name}({values.size}) = (/{numbers}/)"
                ]
                continue
            lines += [f"REAL(DP), SAVE, PRIVATE :: {name}({values.size})"]
            for i in range(0, values.size, self.VALUES_A_STATEMENT):
                part = values[i : i + self.VALUES_A_STATEMENT]
                numbers = ", ".join(map(self.number, part))
                lines += [f"DATA {name}({i + 1}:{i + part.size}) / {numbers} /"]
        return "\n".join(map(self.statement, lines)).upper()

    def work(self) -> str:
        """Return the types of the routines' work arrays."""
        lines = []
        for name, (routine, _) in self.printed.items():
            fields = [f"{array}({n})" for array, n in routine.arrays.items()] or ["a0"]
            rows = (", ".join(fields[i : i + 40]) for i in range(0, len(fields), 40))
            lines += [self.statement(f"TYPE {name}_WORK")]
            lines += [self.statement(f"REAL(DP) :: {row}", 1) for row in rows]
            lines += [self.statement("END TYPE")]
        return "\n".join(lines).upper()

    def routine(self, name: str, routine: Routine) -> str:
        """Return the subroutine `<name>(X, Y)`. Being recursive, it is thread-safe."""
        line, parts = self.statement, self.parts(routine)
        inner = self.inner(name, routine)
        lines: list[str] = []
        vectors = ["REAL(DP), INTENT(IN) :: X(*)", "REAL(DP), INTENT(INOUT) :: Y(*)"]
        for i, loops in enumerate(parts, 1):
            head = [f"RECURSIVE SUBROUTINE {name}_{i}(X, Y, W)"]
            head += ["IMPLICIT REAL(DP) (T), INTEGER (I)", *vectors]
            lines += map(line, [*head, f"TYPE({name}_WORK), INTENT(INOUT) :: W"])
            for loop in loops:
                if loop.repeated:
                    old, new = (f"W%{x}" for x in self.arrays(loop))
                    n, count = routine.lanes, loop.shape[0]
                    lines += [
                        line(f"DO WHILE (ANY({old}(:{n}) /= 0))"),
                        line(f"CALL {inner[id(loop)]}({old}, {new})", 1),
                        line(f"CALL KEEP({old}, {new}, {count}, {n})", 1),
                        line("END DO"),
                    ]
                    continue
                rank = len(loop.shape)
                lines += [
                    line(f"DO I{i} = 0, {n - 1}", i) for i, n in enumerate(loop.shape)
                ]
                lines += [line(f"{a} = {b}", rank) for a, b in self.assignments(loop)]
                lines += [line("END DO", depth) for depth in reversed(range(rank))]
            lines += [line("END SUBROUTINE"), ""]
        # A large one is on the heap, since a solver's threads may have small stacks.
        main = [f"RECURSIVE SUBROUTINE {name}(X, Y)", *vectors]
        on_heap = [f"TYPE({name}_WORK), ALLOCATABLE :: W", "ALLOCATE (W)"]
        main += on_heap if routine.work > 2000 else [f"TYPE({name}_WORK) :: W"]
        main += [f"CALL {name}_{i}(X, Y, W)" for i in range(1, len(parts) + 1)]
        return "\n".join([*lines, *map(line, [*main, "END SUBROUTINE"])]).upper()


def _wrapped(text: str, width: int, first: str, later: str) -> list[str]:
    if len(first + text) <= width:
        return [first + text]
    indents: dict = {"initial_indent": first, "subsequent_indent": later}
    return textwrap.wrap(text, width, break_on_hyphens=False, **indents)
