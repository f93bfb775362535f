"""`polycx predict`."""

from argparse import ArgumentParser, Namespace

from polycx.cli import options
from polycx.cli.outputs import check_outputs, check_suffix, check_writable

USAGE = "MODEL INPUT -o predictions.csv"
DESCRIPTION = """\
Predict properties of the structures in a file.

Writes one row per input row: its columns, TARGET_predicted (for a class, the
probability of class 1), TARGET_std for an ensemble, TARGET_lower and
TARGET_upper for the 90% interval, the reason if the row failed, and a warning.
After a kill, the same command resumes.

  polycx predict solubility molecules.csv -o predictions.csv"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file, or a shipped model's name")
    parser.add_argument("input", type=options.path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output(parser, "the .csv file to write")
    options.add_reading(parser)
    running = options.add_running(parser)
    options.add_streaming(running)
    options.add_device(running)


def run(args: Namespace) -> None:
    check_suffix(args.output, [".csv"])
    check_outputs([args.output], [args.input, args.model])
    if args.scheduler is None:
        check_writable(args.cache)
    table = options.open_table(args.input, args)

    from polycx.cli.jobs import extended_columns
    from polycx.cli.predictions import PredictionJob, prediction_columns
    from polycx.cli.streaming import stream
    from polycx.files import encode_rows
    from polycx.training import load_model

    model = load_model(args.model)
    columns = extended_columns(table, [*prediction_columns(model), "reason", "warning"])
    job = PredictionJob.of(model, options.given(args, "device"))
    stream(table, job, args, encode_rows([], header=columns))
