"""Lets `python -m polycx` and `torchrun -m polycx` stand for the `polycx` command."""

from polycx.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
