"""The commands that size a system on a flat tariff."""

from peerwatt.commands.options import Declare


def declare(command: Declare) -> None:
    pass
