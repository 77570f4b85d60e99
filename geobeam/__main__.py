"""`python -m geobeam` is the `geobeam` command."""

import sys

from geobeam.cli import main

if __name__ == "__main__":
    sys.exit(main())
