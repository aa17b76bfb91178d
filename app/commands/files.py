"""The commands about input files."""

from peerwatt.commands.options import Declare


def declare(command: Declare) -> None:
    pass
