"""The surface that programs rely on, as JSON, and what a later version has lost of it.

When a version is released, store its surface with `python -m tests.surface > tests/stored/surface/COMMIT.json`.
"""

import argparse
import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import atsmjax as aj
from atsmjax import custom
from atsmjax.cli import arguments, config, main, reading, regress
from atsmjax.models import REGISTRY, make_model
from docs import api

STORED = Path(__file__).parent / "stored"
# The page on own models relies on these, beside what the reference lists.
OWN_MODEL_MEMBERS = {
    custom.GaussianCurveModel: ("log_prices", "risk_neutral"),
    custom.CurveData: ("complete",),
}
JSZ_FIT = str(STORED / "format_1/jsz.atsm")
# The deliberate breaks: the end of the line that reports each, and the words in CHANGELOG.md that name it.
BREAKS = {
    "flags: --labels is gone": "`--labels`",
    "bootstrap arguments kind default was 'block' and is None": "`kind=None`",
    "ACM arguments n_factors default was 5 and is None": "`n_factors=5`",
    " arguments errors default was 'separate' and is 'auto'": "`errors=separate`",
    "RealNominal arguments inflation_surveys default was () and is None": "`inflation_surveys=none`",
    "ShadowRate arguments n_factors default was 3 and is None": "`n_factors=3`",
    "ShadowRate arguments lower_bound default was 'lowest' and is 'current'": "`lower_bound=lowest`",
    "read_yields arguments outliers default was 'keep' and is None": "`--outliers keep`",
}
COMMANDS = {
    "simulate": ["simulate", "dns", "--periods", "24"],
    "analyse": ["analyse", JSZ_FIT, "--horizon", "3", "--given", "3m=4", "--form", "jsz"],
    "regress fama-bliss": ["regress", "fama-bliss"],
    "regress unit-roots": ["regress", "unit-roots"],
    "regress implied-campbell-shiller": ["regress", "implied-campbell-shiller", JSZ_FIT, "--replications", "5"],
    "profile": ["profile", str(STORED / "format_1/dns.atsm"), "error_sd[120m]"],
    "sensitivity": ["sensitivity", JSZ_FIT, "n_factors=2"],
    "compare": ["compare", JSZ_FIT, str(STORED / "format_1/dns.atsm")],
}


def releases():
    return [json.loads(path.read_text(encoding="utf-8")) for path in sorted(STORED.glob("surface/*.json"))]


def signature(function):
    """Each argument with its position, if it can be passed by position, and its default, if it has one."""
    found = {}
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            found["**" if each.kind == each.VAR_KEYWORD else "*"] = {"optional": True}
            continue
        found[each.name] = {} if each.kind == each.KEYWORD_ONLY else {"position": position}
        if each.default is not each.empty:
            default = f"{type(each.default).__name__}()" if dataclasses.is_dataclass(each.default) else each.default
            found[each.name] |= {"optional": True, "default": repr(default)}
    return found


def members(kind, names):
    found = {}
    for name in names:
        member = getattr(kind, name, None)
        found[name] = {"arguments": signature(member)} if inspect.isfunction(member) else {"attribute": True}
    return found


def public_members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {name for name in (*dir(kind), *fields) if not name.startswith("_")}
    return sorted(names - set(api.INTERNAL))


def names():
    found = {}
    for module in (importlib.import_module(f"atsmjax{suffix}") for suffix in api.MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            entry = found[f"{module.__name__}.{name}"] = {}
            if isinstance(item, type) and issubclass(item, Exception):
                entry["bases"] = [base.__name__ for base in item.__mro__]
            elif isinstance(item, type) and api.is_result(module, item):
                entry["members"] = members(whole := api.with_capabilities(item), public_members(whole))
            elif not inspect.isabstract(item):
                entry["arguments"] = signature(item)
            if item in OWN_MODEL_MEMBERS:
                entry["members"] = members(item, [name for name in OWN_MODEL_MEMBERS[item] if hasattr(item, name)])
    return found


def commands():
    (parsers,) = (action for action in arguments.build_parser()._actions if action.dest == "command")
    found = {}
    for command, parser in parsers.choices.items():
        found[command] = {"flags": {}, "positional": {}}
        for action in parser._actions:
            entry = {"takes_value": action.nargs != 0, "choices": list(action.choices or ())}
            if isinstance(action, argparse._AppendAction):
                entry["repeats"] = True
            for flag in action.option_strings:
                found[command]["flags"][flag] = entry
            if not action.option_strings:
                found[command]["positional"][str(len(found[command]["positional"]))] = {"count": action.nargs or 1}
    return found


def interface():
    """All but the output files, which take an estimate to write."""
    return {
        "names": names(),
        "commands": commands(),
        "config_keys": [*config._OWN_KEYS, *reading.ALL_OPTIONS, *arguments.ESTIMATION],
        "set_keys": {name: list(keys) for name, keys in arguments.ESTIMATORS.items()},
        "models": {name: list(make_model(name, {}).methods) for name in REGISTRY},
        "regressions": list(regress._FUNCTIONS),
    }


def files_in(folder):
    """The columns of each table, and the keys of each JSON file with those of its `params`."""
    found = {}
    for path in sorted(Path(folder).iterdir()):
        found[path.name] = []
        if path.suffix == ".csv":
            found[path.name] = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        elif path.suffix == ".json":
            content = json.loads(path.read_text(encoding="utf-8"))
            entries = content["params"].values()
            inner = {f"params.*.{key}" for entry in entries if isinstance(entry, dict) for key in entry}
            found[path.name] = [*content, *(f"params.{name}" for name in content["params"]), *sorted(inner)]
    return found


def files_of(name):
    """What a command of `COMMANDS` or a stored result writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        if name in COMMANDS:
            assert main([*COMMANDS[name], "--out", folder]) == 0
        else:
            aj.load(min(STORED.glob(f"format_*/{name}.atsm"))).write(folder)
        return files_in(folder)


def losses(released, current, place=""):
    """Each thing in `released` that `current` lacks or has changed, and each new argument without a default."""
    if isinstance(released, list):
        return [f"{place}: {item} is gone" for item in released if item not in current]
    if not isinstance(released, dict):
        return [] if released == current else [f"{place} was {released} and is {current}"]
    found = []
    for key, part in released.items():
        found += losses(part, current[key], f"{place} {key}") if key in current else [f"{place}: {key} is gone"]
    if place.endswith(" arguments"):
        required = (name for name, entry in current.items() if name not in released and not entry.get("optional"))
        found += [f"{place}: {name} is new and required" for name in required]
    return [line.strip() for line in found]


def lost_files(name, written):
    stored = [release["files"][name] for release in releases() if name in release["files"]]
    return [line for files in stored for line in losses(files, written, name)]


if __name__ == "__main__":
    results = sorted({path.stem for path in STORED.glob("format_*/*.atsm")})
    surface = interface() | {"files": {name: files_of(name) for name in (*results, *COMMANDS)}}
    # A line for each name, command or result, so that the file can be read.
    parts = []
    for title, table in surface.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(table[key])}" for key in table] if isinstance(table, dict) else []
        parts.append(f"{json.dumps(title)}: " + ("{\n" + ",\n".join(lines) + "\n}" if lines else json.dumps(table)))
    print("{\n" + ",\n".join(parts) + "\n}")
