"""The `polycx` command.

So that `--help` starts at once, the modules that declare options import the rest of polycx only
inside the functions that need it.
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import NoReturn

from polycx import __version__
from polycx.cli import featurize, fit_potential, predict, show, train
from polycx.cli.console import complain, describe, show_warning, was_interrupted

_COMMANDS = {
    "train": train,
    "predict": predict,
    "featurize": featurize,
    "fit-potential": fit_potential,
    "show": show,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see `{self.prog} --help`)\n")


def build_parser() -> argparse.ArgumentParser:
    # No abbreviations: an option added later would break the scripts that use them.
    parser = _Parser(
        prog="polycx",
        description="Learn and predict properties of molecules and crystals, handedness included.",
        epilog="`polycx COMMAND --help` lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"polycx {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            prog=f"polycx {name}",
            usage=f"polycx {name} {module.USAGE} [options]",
            help=module.DESCRIPTION.splitlines()[0],
            description=module.DESCRIPTION,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        group = command.add_argument_group("messages")
        group.add_argument("-q", "--quiet", action="store_true", help="show no progress bars")
        group.add_argument("--traceback", action="store_true", help="show where an error arose")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 1 after an error, 2 for bad usage and 130 after Ctrl-C."""
    args = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            args.run(args)
    except (Exception, KeyboardInterrupt) as error:
        if args.traceback:
            raise
        if was_interrupted(error):
            complain("interrupted" + "; the same command resumes" * (args.run is not show.run))
            return 130
        complain(f"error: {describe(error)}")
        return 1
    return 0
