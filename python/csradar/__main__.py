"""``python -m csradar``."""

import sys

from csradar.cli import main

if __name__ == "__main__":
    sys.exit(main())
