"""The command that writes members' statements."""

from argparse import Namespace

import peerwatt
from peerwatt.commands.options import Declare, add_out
from peerwatt.terminal import Answer, records

_MOST_ROWS = 40  # on the terminal


def declare(command: Declare) -> None:
    statement = command("statement", "write each member of a stored run a statement, and one table of all", _statement)
    statement.add_argument("run", metavar="RUN", help="a folder made by run --out")
    statement.add_argument("--home", metavar="NAME", help="write only this participant's")
    statement.add_argument("--year", type=int, metavar="N", help="a year of the run, from 1 (default: the whole run)")
    statement.add_argument("--month", type=int, metavar="N", help="a calendar month of that year, from 1 to 12")
    add_out(statement, "DIR", "write the pages and statements.csv into this folder", required=True)


def _statement(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.results.statements import TABLE_FILE
    from peerwatt.results.wording import plural

    chosen = {name: getattr(options, name) for name in ("home", "year", "month", "overwrite")}
    table = peerwatt.statement(options.run, options.out, **chosen)
    rows = [["", "shared, kWh", "bought, kWh", "bill", "to the community", "saving"]]
    for own in records(table.head(_MOST_ROWS)):
        energy = (f"{own[name]:,.0f}" for name in ("shared_kwh", "bought_kwh"))
        rows.append([own["home"], *energy, *(f"{own[name]:,.2f}" for name in ("bill", "to_community", "saving"))])
    lines = [f"Statements for {table.period[0]}, in {table.currency[0]}", text.columns(rows)]
    lines += [f"and {len(table) - _MOST_ROWS:,} more"] * (len(table) > _MOST_ROWS)
    lines += ["", f"Wrote {plural(len(table), 'page')} and {TABLE_FILE} in {options.out}"]
    return {"table": str(options.out / TABLE_FILE), "statements": records(table)}, "\n".join(lines)
