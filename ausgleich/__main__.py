"""`python -m ausgleich` is the command `ausgleich`."""

import sys

from ausgleich._cli import process

if __name__ == "__main__":
    sys.exit(process())
