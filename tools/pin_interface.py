"""Add the names that users may rely on to tests/interface/supported.json. Nothing is removed.

Usage: python tools/pin_interface.py
"""

import argparse
import ast
import inspect
import json
import pkgutil
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_origin

import svlib
from svlib import cli, figures
from svlib.book import notebooks_in

ROOT = Path(__file__).resolve().parent.parent
PINNED = ROOT / "tests" / "interface" / "supported.json"
DOCUMENTED = ("svlib.models.base.Model", "svlib.methods.base.Method")
Entry = dict[str, Any]


def names_used_by(notebook: Path) -> set[str]:
    """The dotted path of everything that a notebook takes from svlib."""
    cells = json.loads(notebook.read_bytes())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    nodes, paths = list(ast.walk(ast.parse(code))), {"sv": "svlib"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("svlib"):
            paths |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
    modules = {name for name, path in paths.items() if inspect.ismodule(pkgutil.resolve_name(path))}
    used = {path for name, path in paths.items() if name not in modules}
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            path = f"{paths[node.value.id]}.{node.attr}"
            if hasattr(pkgutil.resolve_name(paths[node.value.id]), node.attr):  # else a local name
                used.add(path)
    return used


def current_names() -> set[str]:
    """The exports, the figure helpers, and whatever else the notebooks use."""
    names = {f"svlib.{name}" for name in svlib.__all__}
    names |= {f"svlib.figures.{name}" for name in figures.__all__} | set(DOCUMENTED)
    return names.union(*map(names_used_by, notebooks_in(ROOT / "notebooks")))


def _parameters(function: Any) -> list[str]:
    """Each as `name`, `name=default` or `*, name=default`. A default object is shown as `...`."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    shown = []
    for parameter in found:
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
        text = (stars | {parameter.KEYWORD_ONLY: "*, "}).get(parameter.kind, "") + parameter.name
        if parameter.default is not parameter.empty:
            plain = isinstance(parameter.default, int | float | str | tuple | None)
            text += f"={parameter.default!r}" if plain else "=..."
        shown.append(text)
    return shown


def _members(owner: type) -> dict[str, list[str] | None]:
    """Public attributes that svlib defines, with the parameters of those that are methods."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("svlib")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in fields(owner)} if is_dataclass(owner) else set()
    values = {name: getattr(owner, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        n: _parameters(v) if inspect.isroutine(v) and callable(v) else None
        for n, v in values.items()
    }


def describe(item: Any) -> Entry:
    """An object's parameters, and the public members of it or of the result that it returns."""
    if inspect.isclass(item):
        return {"parameters": _parameters(item), "members": _members(item)}
    if not callable(item):
        return {}
    result = getattr(inspect.unwrap(item), "__annotations__", {}).get("return")
    result = get_origin(result) or result
    members = {"members": _members(result)} if is_dataclass(result) else {}
    return {"parameters": _parameters(item), **members}


def commands() -> dict[str, Entry]:
    """The arguments and flags of `svlib` and of each of its commands."""
    parsers = {"svlib": cli._parser()}
    for action in parsers["svlib"]._actions:
        if isinstance(action, argparse._SubParsersAction):
            parsers = parsers | {f"svlib {name}": sub for name, sub in action.choices.items()}
    return {
        f"$ {name}": {
            "members": {w: None for a in p._actions for w in a.option_strings or [a.dest]}
        }
        for name, p in parsers.items()
    }


def current(name: str) -> Entry:
    """Today's description of a dotted path, or of a command such as `$ svlib lab`."""
    return commands()[name] if name[0] == "$" else describe(pkgutil.resolve_name(name))


def breaks(pinned: Entry, now: Entry) -> list[str]:
    """The ways in which a program written against `pinned` could fail against `now`."""
    found = _call_breaks(pinned.get("parameters"), now.get("parameters"))
    for name, parameters in pinned.get("members", {}).items():
        if name not in now.get("members", {}):
            found.append(f"{name} is gone")
        else:
            found += [f"{name}: {why}" for why in _call_breaks(parameters, now["members"][name])]
    return found


def _call_breaks(old: list[str] | None, new: list[str] | None) -> list[str]:
    if old is None or new is None:
        return [] if old is None else ["it can no longer be called"]
    positional = [text for text in old if text[0] != "*"]
    found = [] if new[: len(positional)] == positional else [f"{positional} became {new}"]
    kept = {text.removeprefix("*, ") for text in new}
    found += [f"{text} is gone" for text in old if text.removeprefix("*, ") not in kept]
    added = [text.removeprefix("*, ") for text in new if text not in old]
    return found + [f"{text} is required" for text in added if "=" not in text and text[0] != "*"]


def main() -> None:
    pinned = json.loads(PINNED.read_bytes()) if PINNED.exists() else {}
    for name in {*pinned, *current_names(), *commands()}:
        now = current(name)
        if found := breaks(pinned.get(name, now), now):
            raise SystemExit(f"{name} would break its users: {'; '.join(found)}")
        pinned[name] = now
    lines = [f" {json.dumps(name)}: {json.dumps(pinned[name])}" for name in sorted(pinned)]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
