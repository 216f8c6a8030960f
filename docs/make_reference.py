"""Writes reference.md from the command's own help and the library's docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import geoplan
from geoplan_cli.main import app

_INTRODUCTION = """# Command and API reference

`geoplan COMMAND --help` shows the same. The library takes each option under its own name, as in `max_seconds=60`.
Names that are not listed here are private, and may change.
"""


def _command(name: str, command: Any) -> Iterator[str]:
    arguments = [one.metavar or one.name.upper() for one in command.params if one.param_type_name == "argument"]
    yield from (
        f"### geoplan {' '.join([name, *arguments])}\n",
        f"{command.help}\n",
        "| Option | Default | |",
        "|---|---|---|",
    )
    for option in (one for one in command.params if one.param_type_name == "option"):
        default = (
            "required"
            if option.required
            else ""
            if option.default is None or option.default is False
            else option.default
        )
        choices = ", ".join(f"`{choice}`" for choice in getattr(option.type, "choices", ()))
        yield f"| `{'/'.join([*option.opts, *option.secondary_opts])}` | {default} | {f'{option.help} {choices}'.strip()} |"
    yield ""


def _described(name: str, thing: Any) -> str:
    if inspect.isfunction(thing):
        parameters = [
            one.replace(annotation=one.empty)
            for one in inspect.signature(thing).parameters.values()
            if one.name != "self"
        ]
        name += re.sub(r"<function (\w+) .*?>", r"\1", str(inspect.Signature(parameters)))
    return f"- `{name}`  \n  {' '.join((inspect.getdoc(thing) or '').split())}"


def reference() -> str:
    """The whole page."""
    lines = [_INTRODUCTION, "## Commands\n"]
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        lines += _command(name, command)
    lines.append("## Python\n")
    for name in sorted(set(geoplan.__all__) - {"__version__"}):
        lines.append(_described(f"geoplan.{name}", thing := getattr(geoplan, name)))
        if thing is geoplan.Schedule:
            lines.append(f"  Its fields are {', '.join(f'`{field}`' for field in thing.model_fields)}.")
        elif thing in (geoplan.Run, geoplan.Study):
            lines.append(f"  Its fields are {', '.join(f'`{field}`' for field in _FIELDS[name])}.")
            lines += [_described(f"{name}.{member}", getattr(thing, member)) for member in _MEMBERS[name]]
    lines.append("\n`progress` is a function of a line of text and of the share done, which may be None.")
    return "\n".join(lines) + "\n"


_FIELDS = {"Run": ("summary", "tables", "skims"), "Study": ("network", "zones", "matrices", "settings", "notes")}
_MEMBERS = {
    "Run": ("links", "junctions", "movements", "changes", "map", "save"),
    "Study": ("trips", "with_settings", "save"),
}

if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
