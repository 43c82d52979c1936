"""`python -m jaxmaps`."""

import sys

from jaxmaps.cli import main

if __name__ == "__main__":
    sys.exit(main())
