"""``python -m dolfinx_nonlocal``."""

import sys

from dolfinx_nonlocal.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
