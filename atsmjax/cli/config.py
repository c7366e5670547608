"""What to estimate, from a TOML file and from the command line."""

import argparse
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from atsmjax.cli import reading
from atsmjax.cli.arguments import ESTIMATION
from atsmjax.errors import InputError, require_choice
from atsmjax.models import option_defaults

_OWN_KEYS = ("model", "data", "needs", "title", "out", "estimator", "options", "fixed", "priors")


@dataclass
class Job:
    """`needs` describes the data that a config cannot run without."""

    model: str
    data: list[str] | None = None
    needs: str | None = None
    title: str | None = None
    out: str | None = None
    estimator: str = "fit"
    priors: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    estimation: dict[str, Any] = field(default_factory=dict)

    def override(self, arguments: argparse.Namespace) -> "Job":
        """Take the options that were given. A `--set` key that is no option names a parameter."""
        given = {name: value for name, value in vars(arguments).items() if value is not None}
        self.data = given.get("data", self.data)
        self.out = given.get("out", self.out)
        self.reading |= reading.given_options(arguments)
        self.estimation |= {name: given[name] for name in ESTIMATION if name in given}
        self.estimator = given.get("estimator", self.estimator)
        self.priors |= dict(_pair("--prior", setting) for setting in given.get("prior", ()))
        options = option_defaults(self.model)
        for key, value in settings("--set", arguments.set).items():
            target = self.options if key in options else self.estimation if key in ESTIMATION else self.fixed
            target[key] = value
        return self


def read_config(path: Path) -> Job:
    try:
        config = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
    for key in config:
        require_choice("config key", key, (*_OWN_KEYS, *reading.ALL_OPTIONS, *ESTIMATION))
    if "model" not in config:
        raise InputError(f'{path} names no model. Add a line such as: model = "jsz"')
    config = reading.locate(config, path.parent)
    config["reading"] = {key: config[key] for key in reading.ALL_OPTIONS if key in config}
    config["estimation"] = {key: config[key] for key in ESTIMATION if key in config}
    try:
        return msgspec.convert(config, Job)
    except msgspec.ValidationError as error:
        raise InputError(f"In {path}, a key has the wrong type. {error}.") from None


def settings(flag: str, texts: list[str]) -> dict[str, Any]:
    return {key: _value(text) for key, text in (_pair(flag, setting) for setting in texts)}


def _pair(flag: str, setting: str) -> tuple[str, str]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(f"{flag} takes KEY=VALUE, not {setting!r}.")
    return key, text


def _value(text: str) -> Any:
    """A number, truth value or array as TOML spells them, also without brackets; anything else is text."""
    for spelling in (text, text.lower(), f"[{text}]" if "," in text else f"0{text}"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text
