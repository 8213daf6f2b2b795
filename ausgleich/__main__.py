"""`python -m ausgleich` is the command `ausgleich`."""

import sys

from ausgleich._cli import console

if __name__ == "__main__":
    sys.exit(console())
