"""Turns a few short formulas into machine code that repeats them down a list of steps. It knows no calculus.

A step has a kind and two operands, which are earlier steps. A formula names an array's entry for the step itself,
or for its first or second operand. So this is the whole of a multiplication:

    value = Array("value")
    Sweep([value], {ca.OP_MUL: [(value.own, value.first * value.second)]})

The code is written in LLVM's assembly language, which llvmlite compiles for whatever processor it finds. Nothing
is reordered or fused, so every processor rounds alike.
"""

import ctypes
import struct
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.special import Expression

LANES = 8
"""The numbers that a wide array holds for each step, which are worked on at once."""

_ARITHMETIC = {ca.OP_ADD: "fadd", ca.OP_SUB: "fsub", ca.OP_MUL: "fmul", ca.OP_DIV: "fdiv"}
_COMPARISONS = {ca.OP_LT: "olt", ca.OP_LE: "ole", ca.OP_EQ: "oeq", ca.OP_NE: "une"}
_C_FUNCTIONS = {
    ca.OP_EXP: "exp",
    ca.OP_EXPM1: "expm1",
    ca.OP_LOG: "log",
    ca.OP_LOG1P: "log1p",
    ca.OP_SQRT: "sqrt",
    ca.OP_POW: "pow",
    ca.OP_CONSTPOW: "pow",
    ca.OP_ERF: "erf",
    ca.OP_FMIN: "fmin",
    ca.OP_FMAX: "fmax",
}
_OTHERS = (ca.OP_NEG, ca.OP_TWICE, ca.OP_SQ, ca.OP_INV, ca.OP_NOT, ca.OP_IF_ELSE_ZERO)
KINDS = (*_ARITHMETIC, *_COMPARISONS, *_C_FUNCTIONS, *_OTHERS)
"""The operations that a formula may use."""
BINARY = (*_ARITHMETIC, *_COMPARISONS, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_FMIN, ca.OP_FMAX, ca.OP_IF_ELSE_ZERO)

Assignments = Sequence[tuple[Expression, Expression]]
"""Entries and their new values, set one after another."""


class Array:
    def __init__(self, name: str, is_wide: bool = False) -> None:
        self.name, self.is_wide = name, is_wide
        self.own, self.first, self.second = (ca.SX.sym(f"{name} {at}") for at in ("own", "first", "second"))


class Sweep(NamedTuple):
    arrays: Sequence[Array]
    formulas: Mapping[int, Assignments] | Assignments
    """By kind of step, or the same for every kind."""
    known: Mapping[int, Expression] = {}
    """Entries that already hold an expression's value, by its hash."""
    is_backwards: bool = False


def machine_code(sweeps: Mapping[str, Sweep], optimised: bool) -> dict[str, Callable[..., None]]:
    """Each takes the number of runs, and then the addresses of the runs, of the operands and of its arrays.

    A run is three 32-bit integers: a kind, and the start and end of one or more steps of that kind.
    """
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    processor = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=int(optimised),
        jit=True,
    )
    module = llvm.parse_assembly(assembly(sweeps))
    engine = llvm.create_mcjit_compiler(module, processor)
    engine.finalize_object()
    functions: dict[str, Callable[..., None]] = {}
    for name, sweep in sweeps.items():
        signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * (2 + len(sweep.arrays)))
        functions[name] = function = signature(engine.get_function_address(name))
        vars(function)["engine"] = engine  # The code lasts only as long as its engine.
    return functions


def bound(code: Callable[..., None], runs: np.ndarray, *arrays: np.ndarray) -> Callable[[], None]:
    """A sweep, ready to go through these runs with these operands and arrays, which it keeps alive."""
    kept = [np.ascontiguousarray(runs, dtype=np.int32), *arrays]
    addresses = [array.ctypes.data for array in kept]
    return lambda: code(len(kept[0]), *addresses)


def assembly(sweeps: Mapping[str, Sweep]) -> str:
    return "\n".join(_function(name, sweep) for name, sweep in sweeps.items())


def _function(name: str, sweep: Sweep) -> str:
    """For each run, go to the loop for its kind."""
    by_kind = sweep.formulas if isinstance(sweep.formulas, Mapping) else dict.fromkeys(KINDS, sweep.formulas)
    # Kinds that share their formulas share a loop.
    labels = {id(formulas): f"kind{kind}" for kind, formulas in by_kind.items()}
    loops = {labels[id(formulas)]: formulas for formulas in by_kind.values()}
    arrays = ", ".join(f"ptr noalias %{array.name}" for array in sweep.arrays)
    cases = " ".join(f"i32 {kind}, label %{labels[id(formulas)]}" for kind, formulas in by_kind.items())
    return f"""
        define void @{name}(i64 %n_runs, ptr noalias %runs, ptr noalias %operands, {arrays}) nounwind {{
        entry:
            br label %check
        check:
            %run = phi i64 [0, %entry], [%next_run, %finished]
            %has_more = icmp slt i64 %run, %n_runs
            br i1 %has_more, label %choose, label %exit
        choose:
            %next_run = add i64 %run, 1
            %from_last = sub i64 %n_runs, %next_run
            %row = getelementptr [3 x i32], ptr %runs, i64 {"%from_last" if sweep.is_backwards else "%run"}
            %start_at = getelementptr i32, ptr %row, i64 1
            %end_at = getelementptr i32, ptr %row, i64 2
            %kind = load i32, ptr %row
            %start32 = load i32, ptr %start_at
            %end32 = load i32, ptr %end_at
            %start = zext i32 %start32 to i64
            %end = zext i32 %end32 to i64
            %last = sub i64 %end, 1
            switch i32 %kind, label %finished [{cases}]
        {"".join(_Loop(label, sweep).text(formulas) for label, formulas in loops.items())}
        finished:
            br label %check
        exit:
            ret void
        }}"""


class _Loop:
    """Writes the loop over a run's steps. Each method adds lines, and returns the name of their result."""

    def __init__(self, label: str, sweep: Sweep) -> None:
        self.label, self.known, self.lines = label, sweep.known, list[str]()
        self.course = ("%last", -1, "%start") if sweep.is_backwards else ("%start", 1, "%last")
        self.wide = {array.name for array in sweep.arrays if array.is_wide}
        self.type = f"<{LANES} x double>" if self.wide else "double"
        self.steps, self.written = {"own": f"%{label}.step"}, dict[int, str]()
        for column, operand in enumerate(("first", "second")):
            address = self.line(f"getelementptr [2 x i32], ptr %operands, i64 %{label}.step, i64 {column}")
            self.steps[operand] = self.line(f"zext i32 {self.line(f'load i32, ptr {address}')} to i64")

    def text(self, formulas: Assignments) -> str:
        for entry, formula in formulas:
            result = self.number(ca.SX(formula))
            self.lines.append(f"store {self.type} {result}, ptr {self.address(entry)}, align 8")
        label, body = self.label, "\n".join(self.lines)
        first, stride, last = self.course
        return f"""
        {label}:
            br label %{label}.loop
        {label}.loop:
            %{label}.step = phi i64 [{first}, %{label}], [%{label}.next, %{label}.loop]
            {body}
            %{label}.next = add i64 %{label}.step, {stride}
            %{label}.has_more = icmp ne i64 %{label}.step, {last}
            br i1 %{label}.has_more, label %{label}.loop, label %finished
        """

    def line(self, instruction: str) -> str:
        name = f"%{self.label}.{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def address(self, entry: Expression) -> str:
        array, at = entry.name().split()
        row = f"[{LANES} x double]" if array in self.wide else "double"
        return self.line(f"getelementptr {row}, ptr %{array}, i64 {self.steps[at]}")

    def read(self, entry: Expression) -> str:
        if not self.wide or entry.name().split()[0] in self.wide:
            return self.line(f"load {self.type}, ptr {self.address(entry)}, align 8")
        single = self.line(f"load double, ptr {self.address(entry)}")
        lane = self.line(f"insertelement {self.type} poison, double {single}, i32 0")
        return self.line(
            f"shufflevector {self.type} {lane}, {self.type} poison, <{LANES} x i32> zeroinitializer"
        )

    def constant(self, value: float) -> str:
        bits = f"0x{struct.pack('>d', value).hex()}"
        return f"splat (double {bits})" if self.wide else bits

    def number(self, formula: Expression) -> str:
        if formula.is_constant():
            return self.constant(float(formula))
        if (key := formula.element_hash()) not in self.written:
            formula = self.known.get(key, formula)
            operands = [] if formula.is_symbolic() else [formula.dep(n) for n in range(formula.n_dep())]
            self.written[key] = (
                self.operation(formula.op(), *map(self.number, operands)) if operands else self.read(formula)
            )
        return self.written[key]

    def operation(self, kind: int, a: str, b: str = "") -> str:
        zero, one = self.constant(0), self.constant(1)
        if kind in _ARITHMETIC:
            return self.line(f"{_ARITHMETIC[kind]} {self.type} {a}, {b}")
        if kind in _COMPARISONS:
            return self.zero_unless(f"{_COMPARISONS[kind]} {self.type} {a}, {b}", one)
        if kind in _C_FUNCTIONS:
            arguments = ", ".join(f"double {each}" for each in (a, b) if each)
            return self.line(
                f"call double inttoptr (i64 {_address_of(_C_FUNCTIONS[kind])} to ptr)({arguments})"
            )
        if kind == ca.OP_IF_ELSE_ZERO:
            return self.zero_unless(f"une {self.type} {a}, {zero}", b)
        same_as = {
            ca.OP_NEG: (ca.OP_SUB, self.constant(-0.0), a),
            ca.OP_TWICE: (ca.OP_ADD, a, a),
            ca.OP_SQ: (ca.OP_MUL, a, a),
            ca.OP_INV: (ca.OP_DIV, one, a),
            ca.OP_NOT: (ca.OP_EQ, a, zero),
        }
        return self.operation(*same_as[kind])

    def zero_unless(self, comparison: str, value: str) -> str:
        truth, holds = f"<{LANES} x i1>" if self.wide else "i1", self.line(f"fcmp {comparison}")
        return self.line(f"select {truth} {holds}, {self.type} {value}, {self.type} {self.constant(0)}")


def _address_of(function: str) -> int | None:
    """In the C library that Python itself uses, so that nothing has to be linked."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return ctypes.cast(getattr(library, function), ctypes.c_void_p).value
