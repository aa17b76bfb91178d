"""The commands about the feeder."""

from peerwatt.commands.options import Declare


def declare(command: Declare) -> None:
    pass
