"""Nothing that was released is lost. The files of each kind of result are checked where those are written."""

import inspect

import pytest

import atsmjax as aj
from atsmjax import custom
from atsmjax.cli import reading
from tests import surface


def lost():
    current = surface.interface()
    lines = (
        line for release in surface.releases() for line in surface.losses({k: release[k] for k in current}, current)
    )
    return [line for line in lines if not line.endswith(tuple(surface.BREAKS))]


def test_each_deliberate_break_is_in_the_changelog():
    changelog = (surface.STORED.parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")
    assert [name for name in surface.BREAKS.values() if name not in changelog] == []


def test_released_names_flags_and_keys_remain():
    assert surface.releases()
    assert lost() == []


@pytest.mark.parametrize("name", surface.COMMANDS)
def test_commands_write_their_released_files(name):
    assert surface.lost_files(name, surface.files_of(name)) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda old: [p for p in old if p.name != "seed"], "seed is gone"),
        (lambda old: [old[1], old[0], *old[2:]], "model position was 0 and is 1"),
        (lambda old: [p.replace(default=1) if p.name == "seed" else p for p in old], "seed default was 0 and is 1"),
        (lambda old: [p.replace(default=p.empty) if p.name == "seed" else p for p in old], "optional is gone"),
        (lambda old: [*old, inspect.Parameter("extra", inspect.Parameter.KEYWORD_ONLY)], "extra is new and required"),
    ],
)
def test_a_changed_signature_is_caught(monkeypatch, change, message):
    changed = inspect.Signature(change(list(inspect.signature(aj.fit).parameters.values())))
    monkeypatch.setattr(aj.fit, "__signature__", changed, raising=False)
    assert any("atsmjax.fit arguments" in line and message in line for line in lost())


def test_a_removed_member_flag_or_file_is_caught(monkeypatch, tmp_path):
    monkeypatch.delattr(next(kind for kind in aj.Fit.__mro__ if "forwards" in vars(kind)), "forwards")
    monkeypatch.delattr(custom.CurveData, "complete")
    monkeypatch.delitem(reading.ALL_OPTIONS, "sheet")
    found = lost()
    assert "names atsmjax.Fit members: forwards is gone" in found
    assert "names atsmjax.custom.CurveData members: complete is gone" in found
    assert "commands fit flags: --sheet is gone" in found
    assert "config_keys: sheet is gone" in found
    assert "jsz: term_premium.csv is gone" in surface.lost_files("jsz", surface.files_in(tmp_path))
