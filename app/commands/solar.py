"""The commands about sunlight and weather."""

from peerwatt.commands.options import Declare


def declare(command: Declare) -> None:
    pass
