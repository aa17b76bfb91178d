"""The command that designs a home's system."""

from peerwatt.commands.options import Declare


def declare(command: Declare) -> None:
    pass
