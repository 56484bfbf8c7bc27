"""Writes reference.md from the docstrings: python docs/make_reference.py"""

import ast
import inspect
import itertools
import re
from importlib import import_module
from pathlib import Path

import jaxnet
from jaxnet.formats.doubts import BUILT_IN
from jaxnet.formats.tables import schema
from jaxnet.problems import (
    Bound,
    Generator,
    KernelMethod,
    Live,
    Model,
    Problem,
    View,
    problem_named,
)
from jaxnet.problems.method import method_keys

HEAD = """# Reference

These names stay as they are in later releases, as do the
[kernel functions](python.md#the-kernels-in-a-search-of-your-own). Other modules may change.
`docs/make_reference.py` writes this page from the docstrings, and from the schema of tables.
"""


def described(name: str, function: object) -> str:
    """A call, what it does, and its arguments as a list."""
    signature = inspect.signature(function)
    bare = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    text, _, arguments = (inspect.getdoc(function) or "").partition("\n\nArgs:\n")
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", arguments, re.MULTILINE)
    if [entry[0] for entry in entries] != [x.name for x in bare]:
        raise ValueError(f"{name} does not explain each of its arguments, in order")
    listed = "".join(f"\n- `{key}`: {' '.join(meaning.split())}" for key, meaning in entries)
    return f"`{name}{inspect.Signature(bare)}`\n\n{text}\n{listed}".rstrip()


def section(name: str) -> str:
    item = getattr(jaxnet, name)
    if not inspect.isclass(item):
        return f"## {name}\n\n{described(name, item)}"
    parts = [f"## {name}\n\n{inspect.getdoc(item)}"]
    if fields := [x for x in vars(item).get("__annotations__", {}) if not x.startswith("_")]:
        parts.append(f"Fields: {', '.join(f'`{x}`' for x in fields)}.")
    for key, member in vars(item).items():
        if isinstance(member, property):
            parts.append(f"`.{key}`\n\n{inspect.getdoc(member)}")
        elif inspect.isroutine(member) and not key.startswith(("_", "model_")):
            parts.append(described(f".{key}", getattr(item, key)))
    return "\n\n".join(parts)


def fields_of(definition: ast.ClassDef) -> list[tuple[str, str]]:
    """Each with the docstring that follows it."""
    return [
        (x.target.id, " ".join(after.value.value.split()) if isinstance(after, ast.Expr) else "")
        for x, after in itertools.pairwise([*definition.body, None])
        if isinstance(x, ast.AnnAssign)
    ]


def plug_in_class(item: type) -> str:
    """Its public fields and methods, and what each does."""
    lines = [f"### jaxnet.problems.{item.__name__}", ""]
    [definition] = ast.parse(inspect.getsource(item)).body
    lines += [
        f"- `{name}`: {meaning}".removesuffix(": ") for name, meaning in fields_of(definition)
    ]
    for key, member in vars(item).items():
        is_field = key in vars(item).get("__annotations__", {})
        if inspect.isroutine(member) and not (is_field or key.startswith("_")):
            meaning = " ".join((inspect.getdoc(getattr(item, key)) or "").split())
            names = [x for x in inspect.signature(getattr(item, key)).parameters if x != "self"]
            lines.append(f"- `{key}({', '.join(names)})`: {meaning}".removesuffix(": "))
    return "\n".join(lines)


def parameters_of(problem: str) -> str:
    """A table for each method, from the records that the kernels take."""
    lines = []
    search = problem_named(problem).model.params_schema.model_fields["search"].annotation
    for key, settings in method_keys(search()).items():
        record = getattr(import_module(f"jaxnet_kernels.{problem}.params"), settings.__name__)
        [definition] = ast.parse(inspect.getsource(record)).body
        lines += [f"### {problem}: search.{key}", "", ast.get_docstring(definition) or "", ""]
        lines += ["| Parameter | Default | Meaning |", "|---|---|---|"]
        for name, meaning in fields_of(definition):
            lines.append(f"| `{name}` | {record._field_defaults[name]:g} | {meaning} |")
        lines.append("")
    return "\n".join(lines).rstrip()


def table_of_columns(table: schema.Table) -> str:
    lines = [
        f"### Table of {table.name}",
        "",
        "| Field | Holds | Written as | Used by |",
        "|---" * 4 + "|",
    ]
    for field in (field for field in table.fields if field.meaning):
        users = [problem for problem in field.used_by if problem in table.used_by]
        used_by = "all" if len(users) == len(BUILT_IN) else ", ".join(users)
        lines.append(f"| `{field.name}` | {field.meaning} | {field.kind.name} | {used_by} |")
    return "\n".join(lines)


def reference() -> str:
    names = sorted(jaxnet.__all__, key=lambda name: (name[0].isupper(), name))
    parts = Problem, Model, KernelMethod, Bound, Live, View, Generator
    plug_ins = ["## Classes for plug-ins", *map(plug_in_class, parts)]
    tables = ["## Columns", *map(table_of_columns, reversed(schema.TABLES))]
    methods = ["## The methods' parameters", *map(parameters_of, BUILT_IN)]
    return (
        "\n".join([HEAD, "\n\n".join([*map(section, names), *methods, *plug_ins, *tables])]) + "\n"
    )


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), "utf-8")
