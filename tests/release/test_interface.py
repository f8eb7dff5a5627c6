"""A program written for any release keeps working: its names, arguments and flags still exist."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

from pvlib_mismatch.cli import main

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in Path(__file__).parent.glob("*/interface.json")
}
# Defaults that gave a wrong result, and that CHANGELOG.md lists as corrected.
CORRECTED = set()


def broken_call(path, released):
    """Why a call of the release would fail or change its meaning today."""
    owner, name = path.rsplit(".", 1)
    owner = pkgutil.resolve_name(owner)
    declared = (inspect.get_annotations(base) for base in getattr(owner, "__mro__", ()))
    if not hasattr(owner, name) and not any(name in each for each in declared):
        yield "is gone"
        return
    if released is None:
        return
    now = inspect.signature(getattr(owner, name)).parameters
    for position, (argument, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in {each.kind.name for each in now.values()}:
                yield f"no longer takes *{argument}"
        elif argument not in now:
            yield f"lost {argument}"
        elif kind != "KEYWORD_ONLY" and (
            list(now).index(argument) != position or now[argument].kind.name != kind
        ):
            yield f"moved {argument}"
        elif default not in (None, repr(now[argument].default)) and argument not in CORRECTED:
            yield f"changed the default of {argument}"
    for argument in set(now) - {each[0] for each in released}:
        required = now[argument].default is inspect.Parameter.empty
        if required and not now[argument].kind.name.startswith("VAR_") and argument[0] != "_":
            yield f"now requires {argument}"


@pytest.mark.parametrize("release", RELEASES)
def test_calls(release):
    calls = RELEASES[release]["calls"]
    assert len(calls) > 200
    paths = (path for path in calls if "." in path)
    assert not [f"{path} {why}" for path in paths for why in broken_call(path, calls[path])]


@pytest.mark.parametrize(
    ("released", "why"),
    [
        ([["gone", "KEYWORD_ONLY", None]], "lost gone"),
        ([["columns", "POSITIONAL_OR_KEYWORD", "6"]], "moved columns"),
        ([["columns", "KEYWORD_ONLY", "5"]], "changed the default of columns"),
        ([], "now requires cells_in_series"),
    ],
)
def test_a_break_is_noticed(released, why):
    assert why in broken_call("pvlib_mismatch.Module", released)


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    for command, flags in RELEASES[release]["flags"].items():
        now = {f: o for o in main.commands[command].params for f in (*o.opts, *o.secondary_opts)}
        for flag, was in flags.items():
            assert was["takes_value"] != getattr(now[flag], "is_flag", False)
            assert set(was["choices"]) <= set(getattr(now[flag].type, "choices", ()))
        required = {flag for flag, option in now.items() if option.required}
        assert required <= {flag for flag, was in flags.items() if was["required"]}
