"""`python -m peerwatt` is the same as `peerwatt`."""

import sys

from peerwatt.cli import main

if __name__ == "__main__":
    sys.exit(main())
