"""What a program can see of peerwatt, as plain data. The same code recorded the release and now looks at us."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import math

import peerwatt
from peerwatt.cli import _parser, main

TABLES = ("settlements", "bills", "accounts", "homes", "flows", "orders")


def public_objects():
    """Every public name, and every public member of a public class, by its dotted name."""
    found = {}
    for prefix, module in (("", peerwatt), ("figures.", peerwatt.figures), ("solar.", peerwatt.solar)):
        found |= {prefix + name: getattr(module, name) for name in module.__all__}
    for name, cls in list(found.items()):
        for base in inspect.getmro(cls) if inspect.isclass(cls) else ():
            if base.__module__.startswith("peerwatt"):
                members = [*vars(base), *getattr(base, "__annotations__", ())]
                found |= {f"{name}.{member}": getattr(cls, member, None) for member in members if member[0] != "_"}
    return found


def parameters(function):
    """Each argument's name, kind and default; nothing for what cannot be called, or is only ever returned."""
    made_by_users = inspect.isclass(function) and (function is peerwatt.Order or not dataclasses.is_dataclass(function))
    if not (inspect.isfunction(function) or made_by_users) or function in (peerwatt.InputError, peerwatt.Auctioneer):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def flags(parser=None, command=""):
    """For each command and each of its arguments: how many values it takes, its choices, and if it must be given."""
    found = {}
    for action in (parser or _parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, each in action.choices.items():
                found |= flags(each, f"{command}{name} ")
        else:
            for name in action.option_strings or [action.metavar or action.dest]:
                choices = list(action.choices) if action.choices else None
                found[command + name] = {"values": action.nargs, "choices": choices, "required": action.required}
    return found


def answer(command):
    """What a command prints with --json."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        code = main([*command.split(), "--json"])
    assert code == 0, command
    return json.loads(printed.getvalue())


def flat(data, path=""):
    """Nested answers by their paths. Text is kept only as its kind, since its wording may improve."""
    if isinstance(data, dict | list) and data:
        items = data.items() if isinstance(data, dict) else enumerate(data)
        if isinstance(data, list) and isinstance(data[0], str):
            return {path: "list"}
        return {inner: value for name, item in items for inner, value in flat(item, f"{path}/{name}").items()}
    kinds = {str: "text", list: "list", dict: "object"}
    return {path: kinds.get(type(data), data)}


def sums(table):
    """Each column of numbers as two sums, one of which notices a change of order; any other as its distinct values."""
    found = {"rows": len(table)}
    for name, column in table.items():
        if column.dtype.kind in "fi":
            size = column.astype(float).abs().reset_index(drop=True)
            found[name] = [float(size.sum()), float((size * (size.index % 97)).sum())]
        else:
            found[name] = int(column.nunique())
    return found


def figures_of(run):
    tables = {name: sums(table) for name in TABLES if (table := getattr(run, name)) is not None}
    by_account = run.accounts.groupby(["account", "component"])[["amount", "no_market_amount"]].sum()
    accounts = {" ".join(posting): list(amounts) for posting, *amounts in by_account.itertuples()}
    return flat({"summary": run.summary, **tables, "by account": accounts})


def intervals_of(run, moments):
    opened = {moment: run.interval(run.scenario["years"], moment) for moment in moments}
    return flat(
        {
            moment: {"flows": sums(each.flows), "orders": sums(each.orders.sort_values(["home", "kind"]))}
            for moment, each in opened.items()
        }
    )


def moved(then, now):
    """The paths whose figure is gone, or has moved by more than rounding."""

    def same(before, after):
        if isinstance(before, int | float) and isinstance(after, int | float):
            return math.isclose(before, after, rel_tol=1e-6, abs_tol=1e-6)
        return before == after

    return {
        path: (before, now.get(path, "gone"))
        for path, before in then.items()
        if not same(before, now.get(path, "gone"))
    }
