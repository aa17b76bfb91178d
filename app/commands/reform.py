"""The command that sets a new tariff to the old revenue."""

import textwrap
from argparse import Namespace

import peerwatt
from peerwatt.commands.options import Declare, add_out, setting
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, counting


def declare(command: Declare) -> None:
    reform = command("reform", "make a new tariff revenue-neutral, and show who pays", _reform)
    reform.add_argument("old", metavar="OLD", help="today's scenario: a TOML file, a case letter or a preset")
    reform.add_argument("new", metavar="NEW", help="the same homes with the new tariff")
    key = "the key of NEW to set (default: %(default)s)"
    reform.add_argument("--balance", metavar="KEY", default="tariffs.network_access_factor", help=key)
    groups = "give bills by equipment (the default), plan, yearly_mwh or a column of the homes; repeat it to cross them"
    reform.add_argument("--by", metavar="COLUMN", action="append", help=groups)
    for flag, where in (("--set", "both scenarios"), ("--set-old", "OLD"), ("--set-new", "NEW")):
        does = f"change a key in {where}; may be repeated"
        reform.add_argument(flag, metavar="KEY=VALUE", action="append", type=setting, default=[], help=does)
    add_out(reform, "DIR", "write the page, its tables and the balanced scenario into this folder")


def _reform(options: Namespace) -> Answer:
    old = Scenario(options.old, dict(options.set + options.set_old))
    new = Scenario(options.new, dict(options.set + options.set_new))
    from peerwatt import text
    from peerwatt.experiments.reform import page
    from peerwatt.results.wording import inputs_line

    chosen = {"balance": options.balance, "by": options.by or "equipment", "out": options.out}
    with counting("run") as progress:
        found = peerwatt.reform(old, new, **chosen, overwrite=options.overwrite, progress=progress)
    lines = [textwrap.fill(f"{found.words} {page.who_pays(found)}", 110, break_on_hyphens=False), ""]
    lines += [text.columns(page.group_rows(found)), "", text.columns(page.outcome_rows(found)), ""]
    lines.append(inputs_line(found.old.summary))
    lines.append(
        f"Wrote {options.out / 'reform.html'} and its tables" if options.out else "For the page, add --out DIR."
    )
    return found.summary, text.with_notes(lines, found.notes)
