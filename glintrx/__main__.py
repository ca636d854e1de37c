"""python -m glintrx: the same as the glintrx command."""

import sys

from receiver.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
