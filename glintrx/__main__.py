"""python -m glintrx: the same as the glintrx command."""

from receiver.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
