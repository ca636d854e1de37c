"""python -m receiver.cli"""

import sys

from receiver.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
