"""Lists the public interface. To record a release, run this file and save what it prints."""

import inspect
import json

import pvfmeta as pm
from pvfmeta import hookspecs
from pvfmeta.cli import main


def _parameters(function):
    def default(parameter):
        return None if parameter.default is parameter.empty else repr(parameter.default)

    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p)] for p in listed if not p.name.startswith("_")]


def _members(owner):
    for name, member in inspect.getmembers(owner):
        ours = str(getattr(member, "__module__", "")).startswith("pvfmeta")
        if not name.startswith("_") or (name == "__init__" and ours):
            yield (
                name,
                _parameters(member)
                if inspect.isroutine(member) and callable(member) and ours
                else None,
            )


def surface():
    names = {}
    for module in pm, pm.datasets, pm.simulation, pm.testing:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = _parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                names |= {f"{path}.{member}": found for member, found in _members(value)}
    flags = [
        f"{name} {flag}"
        for name, command in main.commands.items()
        for parameter in command.params
        for flag in parameter.opts
    ]
    hooks = [name for name in dir(hookspecs) if name.startswith("pvfmeta_")]
    return {"names": names, "flags": flags, "hooks": hooks}


if __name__ == "__main__":
    # Results are made by the package, never by their users.
    made = ("MetaResults.__init__", "Comparison.__init__", "SimulationResults.__init__")
    record = surface()
    record["names"] = {k: v for k, v in record["names"].items() if not k.endswith(made)}
    print(json.dumps(record))
