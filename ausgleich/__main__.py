"""`python -m ausgleich` is the command `ausgleich`."""

import sys

from ausgleich._cli import main

if __name__ == "__main__":
    sys.exit(main())
