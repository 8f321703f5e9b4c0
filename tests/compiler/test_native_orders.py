"""Orders and numbers that Python and Cython must agree on. Python cannot see a C enum, so its source is read."""

import ast
import re
import struct
from types import SimpleNamespace

import pytest
import zmq
from support.files import ROOT

from rtfilter import Status
from rtfilter._compiler import portable
from rtfilter._compiler.step import c_source, interpreter
from rtfilter._daemon import supervisor
from rtfilter._derive.code import OPERATIONS, Code
from rtfilter._derive.step import plan
from rtfilter._native import spec
from rtfilter._transport import ids

CORE = "cython_kernels/core"


def source(path):
    return (ROOT / path).read_text()


def enum(path, member):
    """The names and values of the enum that has this member."""
    for body in re.findall(r"^cdef enum\b.*:\n((?: +.*\n)+)", source(path), re.MULTILINE):
        entries = re.findall(r"(\w+)(?: = ([^,\n]+))?", re.sub(r" *#.*", "", body))
        if member in dict(entries):
            values, value = {}, -1
            for name, given in entries:
                values[name] = value = int(given) if given else value + 1
            return values
    pytest.fail(f"{path} has no enum with {member}")


def literal(path, name):
    """A tuple or a dict of a Cython module."""
    return ast.literal_eval(re.search(rf"^{name} = (\(.*?\)$|\{{.*?^\}})", source(path), re.MULTILINE | re.DOTALL)[1])


def numbered(names, first=0):
    return {name.upper(): value for value, name in enumerate(names, first)}


def test_opcodes():
    native = enum(f"{CORE}/program.pyx", "ADD")
    first = native.pop("FIRST_UNARY")
    assert native == numbered(list(portable.OPCODES)[:first])
    unary, binary = (re.findall(r"\w+", table) for table in re.findall(r"= \{([^}]*)", source(f"{CORE}/program.pyx")))
    forms = [name + "({0})" for name in unary] + [name + "({0}, {1})" for name in binary]
    assert forms == list(OPERATIONS.values())[first:]


def test_the_arrays_of_a_step():
    native = enum(f"{CORE}/fast_path.pxd", "ARRAY_COUNT")
    assert native.pop("ARRAY_COUNT") == len(native)
    plurals = {"INPUT_ARRAY": "INPUTS", "SCALAR_ARRAY": "SCALARS"}
    native = {plurals.get(name, name.removesuffix("_ARRAY")): value for name, value in native.items()}
    assert native == {name: getattr(plan, name) for name in native} == numbered(c_source._NAMES)


def test_the_scalars_of_a_step():
    native = enum(f"{CORE}/fast_path.pxd", "SCALAR_COUNT")
    assert native.pop("SCALAR_COUNT") == len(native)
    assert native == {name: getattr(plan, name.removesuffix("_SCALAR")) for name in native}


def test_the_kinds_of_move():
    native = enum(f"{CORE}/generated_step.pyx", "LOAD")
    assert native == {name: getattr(interpreter, f"_{name}") for name in native}


def test_the_phases_and_the_fields_of_a_move():
    """Each phase is given one load, from an index that tells which phase it is."""
    native = enum(f"{CORE}/generated_step.pyx", "PREDICT_PHASE")
    phases = {name.removesuffix("_PHASE").lower().replace("first_update", "update_0"): i for name, i in native.items()}
    phases["update_1"] = phases["update_0"] + 1
    statements = {name: [plan.Compute("load", [(plan.READING, 100 + i)], [])] for name, i in phases.items()}
    step = SimpleNamespace(phases=statements, sensors=[0, 1], work_size=8)
    assembly = interpreter.Assembly(step, {"load": Code(1, [], [("argument", 0, 0)], [], False)})
    fields = re.search(r"struct Move:\n(?: +#.*\n)* +int (.*)", source(f"{CORE}/generated_step.pyx"))[1].split(", ")
    loads = [dict(zip(fields, assembly.moves[start + 1], strict=True)) for start in assembly.starts]
    assert [(load["terms"], load["kind"], load["a"], load["b"]) for load in loads] == [
        (0, interpreter._LOAD, plan.READING, 100 + i) for i in range(len(phases))
    ]


def test_the_fields_of_a_term():
    body = re.search(r"struct Term:\n((?: +.*\n)+)", source(f"{CORE}/generated_step.pyx"))[1]
    lines = re.findall(r"^ +(int|double) (.*)", body, re.MULTILINE)
    fields = {name: kind[0] for kind, names in lines for name in names.split(", ")}
    given, assembly = {"result": 1, "a": 2, "b": 3, "c": 4, "sign": -1}, SimpleNamespace(_terms=[])
    interpreter.Assembly._term(assembly, **given)
    assert dict(zip(fields, struct.unpack("".join(fields.values()), *assembly._terms), strict=True)) == given


def test_the_words_that_a_spec_numbers():
    assert enum("cython_kernels/runtime/sensors.pxd", "SAMPLE") == numbered(spec.SENSOR_KINDS)
    members = [{"reset": "RETURN_TO_PRIOR", "none": "ONLY_FLAG"}.get(word, word) for word in spec.RECOVERIES]
    assert enum("cython_kernels/runtime/recovery.pyx", "INFLATE") == numbered(members)


def test_status_bits():
    rules, header = (
        (ROOT / "rtfilter" / path).read_text() for path in ("_compiler/step_rules.h", "_export/c/header.h")
    )
    native = {name: int(bit) for name, bit in re.findall(r"(\w+)_BIT = (\d+)", rules)}
    exported = {name: int(bit) for name, bit in re.findall(r"#define MODEL_([A-Z]+) (\d+)", header)}
    assert f"PUBLIC_BITS = {sum(Status)}," in rules
    assert {"OK": 0} | {name: bit for name, bit in native.items() if bit <= sum(Status)} == Status.__members__
    assert len(exported) == 7 and exported.items() <= native.items()


@pytest.mark.parametrize(
    ("path", "name", "value"),
    [
        (f"{CORE}/program.pyx", "MULTIPLY_FOR_NEXT", portable._MULTIPLY_FOR_NEXT),
        ("io/daemon/server.pxd", "AT_REST", supervisor._AT_REST),
        ("io/wire/ids.pxd", "LONGEST_ID", ids._LONGEST),
        ("io/daemon/port.pxd", "DONT_WAIT", zmq.DONTWAIT),
        ("io/daemon/port.pxd", "SEND_MORE", zmq.SNDMORE),
        ("io/daemon/port.pxd", "RECEIVE_MORE", zmq.RCVMORE),
    ],
)
def test_a_number_that_stands_on_both_sides(path, name, value):
    assert enum(path, name)[name] == value


@pytest.mark.parametrize(
    ("module", "words", "enum_file", "first", "members"),
    [
        ("cython_kernels/particles/resampling", "SCHEMES", "pyx", 0, {}),
        ("io/wire/decoder", "REASONS", "pxd", 1, {}),
        (
            "io/daemon/control_mailbox",
            "COMMANDS",
            "pyx",
            1,
            {"create": "SET_OR_CREATE"} | {word: f"{word}_ONE" for word in ("reset", "set", "forget", "inspect")},
        ),
    ],
)
def test_words_whose_position_is_an_enums_value(module, words, enum_file, first, members):
    expected = numbered([members.get(word, word) for word in literal(f"{module}.pyx", words)], first)
    native = enum(f"{module}.{enum_file}", next(iter(expected)))
    assert {name: value for name, value in native.items() if value >= first and name != "REASON_COUNT"} == expected
