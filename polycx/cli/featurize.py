"""`polycx featurize`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from polycx.cli import options
from polycx.cli.outputs import check_outputs, check_suffix, check_writable

USAGE = "INPUT -o features.csv|features.npz"
DESCRIPTION = """\
Write a fingerprint of each structure, for use in other models.

The fingerprint is the geometric map, the topological map and the channels of
--mode. A .csv file has the input's columns, the features, and the reason if
the row failed. A .npz file has the arrays features, labels, parity, rows,
reasons and settings. After a kill, the same command resumes.

  polycx featurize molecules.sdf -o features.npz"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=options.path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output(parser, "the .csv or .npz file to write")
    features = options.add_features(parser)
    features.add_argument("--seed", type=options.seed, metavar="N", help="of the conformers")
    options.add_reading(parser)
    options.add_streaming(options.add_running(parser))


def run(args: Namespace) -> None:
    check_suffix(args.output, [".csv", ".npz"])
    check_outputs([args.output], [args.input])
    if args.scheduler is None:
        check_writable(args.cache)
    table = options.open_table(args.input, args)

    from polycx.cli.fingerprints import FingerprintJob
    from polycx.cli.jobs import extended_columns
    from polycx.cli.streaming import stream
    from polycx.features import FeatureSettings, Fingerprint
    from polycx.files import encode_rows

    settings = options.feature_settings(args, FeatureSettings())
    conformers = replace(settings.conformers, **options.given(args, "seed"))
    job = FingerprintJob(replace(settings, conformers=conformers), args.output.suffix.lower())
    if job.suffix == ".npz":
        stream(table, job, args, b"", job.write_npz)
    else:
        columns = extended_columns(table, [*Fingerprint(job.features).labels, "reason"])
        stream(table, job, args, encode_rows([], header=columns))
