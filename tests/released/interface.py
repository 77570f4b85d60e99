"""The public interface as plain data: names, signatures, members and flags.

`python -m tests.released.interface > FILE` records it at a release.
"""

import inspect
import json

import typer

import geobeam
from geobeam import linearization
from geobeam.cli import build_app

PUBLIC_METHODS = {
    "Mission": ["with_settings"],
    "Plan": ["link", "link_figure", "map", "save", "summary", "view"],
    "linearization.Directions": ["__init__", "for_error", "spread", "threshold"],
    "InfeasibleError": ["__init__"],
}


def public_objects():
    """Each exported name, and each public method, with the object behind it."""
    objects = {name: getattr(geobeam, name) for name in geobeam.__all__}
    objects |= {f"linearization.{n}": getattr(linearization, n) for n in linearization.__all__}
    for owner, methods in PUBLIC_METHODS.items():
        objects |= {f"{owner}.{method}": getattr(objects[owner], method) for method in methods}
    return objects


def parameters(function):
    """Each parameter as 'kind' or 'kind = default', in order."""
    return {
        name: p.kind.name + ("" if p.default is p.empty else f" = {p.default!r}")
        for name, p in inspect.signature(function).parameters.items()
    }


def flags(command):
    """Each spelling of each flag and argument, with its default or 'required'."""
    return {
        spelling: "required" if flag.required else repr(flag.default)
        for flag in command.params
        for spelling in flag.opts
    }


def describe():
    objects, app = public_objects(), typer.main.get_command(build_app())
    return {
        "functions": {n: parameters(o) for n, o in objects.items() if inspect.isfunction(o)},
        "classes": {
            name: [base.__name__ for base in cls.__mro__]
            for name, cls in objects.items()
            if inspect.isclass(cls)
        },
        "commands": {"": flags(app)} | {n: flags(command) for n, command in app.commands.items()},
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
