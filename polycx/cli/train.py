"""`polycx train`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from polycx.cli import options
from polycx.cli.console import is_first_process, note
from polycx.cli.outputs import beside, check_outputs, check_writable, work_folder

if TYPE_CHECKING:
    from polycx.features import FeatureSettings
    from polycx.files import Table
    from polycx.training import PropertyModel

USAGE = "INPUT --target COLUMN -o model.polycx"
DESCRIPTION = """\
Train a model on a file of structures and measured values.

Splits the rows by scaffold (crystals at random), stops early, and prints
validation and test metrics. Beside the model it writes NAME.learning-curve.png,
NAME.fit.png, NAME.metrics.json, and NAME.rows.csv with each row's part and
prediction, or why it was left out. After a kill, the same command resumes.
Runs on several processes as `torchrun ... -m polycx train`.

  polycx train measured.xlsx --target logS --ensemble 5 -o solubility.polycx"""

_REPORTS = ("learning-curve.png", "fit.png", "metrics.json", "rows.csv")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=options.path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output(parser, "the model file to write")

    each = "--task and --parity are given once for all targets, or once for each."
    add = parser.add_argument_group("targets", each).add_argument
    add(
        "--target",
        action="append",
        required=True,
        metavar="COLUMN",
        help="a column, SDF property or extxyz key; for several, repeat it or use commas",
    )
    add("--task", action="append", choices=options.KINDS, help="numbers, or two classes")
    add(
        "--parity",
        action="append",
        choices=options.PARITIES,
        help="mirror images get the same value (even), opposite values (odd), or any (mixed)",
    )
    add("--extensive", action="store_true", help="values grow with size, like a total energy")
    add("--positive", metavar="TEXT", help="the name of class 1, for classes such as R and S")

    add = parser.add_argument_group("split").add_argument
    add("--split", choices=options.SPLITS, help="how to choose validation and test rows")
    add("--split-column", metavar="COLUMN", help="a column that says train, val or test")
    add("--validation-share", type=options.share, metavar="X", help="of the rows, from 0 to 1")
    add("--test-share", type=options.share, metavar="X", help="0 trains a final model on more rows")

    add = options.add_layers(parser).add_argument
    add("--preset", choices=options.PRESETS, help="a set of sizes, which the options above alter")
    add("--no-bonds", action="store_true", default=None, help="use elements and positions only")
    add(
        "--no-similarity",
        action="store_true",
        help="use the network alone, and keep the training molecules out of the model file",
    )
    add("--augment", action="store_true", help="blur the geometries, to suit unseen conformers")
    add("--ensemble", type=options.count, metavar="N", help="average N networks; gives a std")
    add("--quantize", action="store_true", help="store 8-bit weights, for a smaller file")
    options.add_schedule(parser)
    options.add_features(parser)

    add = options.add_reading(parser).add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if 1,234 is ambiguous")
    add("--skip-bad-labels", action="store_true", help="treat a label like '<0.1' as missing")
    options.add_device(options.add_running(parser))


def run(args: Namespace) -> None:
    reports = [beside(args.output, ending) for ending in _REPORTS]
    check_outputs([args.output, *reports], [args.input, args.start_from])
    check_writable(args.cache)
    options.refuse_layers_of_a_start(args, "preset", "no_bonds")
    if args.split_column is not None and args.test_share is not None:
        raise ValueError(
            "--split-column says which rows are for testing, so leave out --test-share"
        )
    table = options.open_table(args.input, args)
    names = _target_names(table, args)

    from polycx.cli.processes import process_group
    from polycx.cli.training_report import write_report
    from polycx.cli.training_rows import TrainingRows
    from polycx.training import TrainingSettings, load_model, train_model
    from polycx.training.splits import SplitSettings

    source = None if args.start_from is None else load_model(args.start_from)
    features = _features(args, source)
    training = TrainingSettings(**options.given(args, *options.SCHEDULE))
    shares = options.given(args, method="split", validation="validation_share", test="test_share")
    if args.split_column is not None:
        shares["test"] = 0
    splitting = SplitSettings(**shares, **options.given(args, "seed"))
    chosen = _network(args) if source is None else {"start_from": source}
    rows = TrainingRows(table, names, args, source)
    progress = not args.quiet and is_first_process()

    with work_folder(args.output) as work:
        if work.checkpoints.exists():
            note(f"found an unfinished run in {work.checkpoints.parent}")
        with process_group(args.device) as device:
            running = {"cache": work.cache} | options.given(args, "n_jobs", "cache")
            rows.featurize(features, source, progress=progress, **running)
            rows.split(splitting)
            model = train_model(
                *rows.part("train"),
                rows.tasks,
                validation=rows.part("val"),
                training=training,
                features=features,
                ensemble=args.ensemble,
                similarity=not args.no_similarity,
                augment=args.augment,
                checkpoints=work.checkpoints,
                device=device,
                progress=progress,
                **chosen,
            )
        if is_first_process():
            model.save(args.output, quantize=args.quantize)
            # Read back, so that the figures are those of the file, quantized or not.
            write_report(load_model(args.output, device), rows, args.output, *reports)


def _target_names(table: Table, args: Namespace) -> list[str]:
    from polycx.files.records import plain_name

    columns = set(map(plain_name, table.columns))
    names = [
        table.column(name)
        for text in args.target
        for name in ([text] if plain_name(text) in columns else text.split(","))
    ]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"the target {name!r} is named twice")
    for option, values in options.given(args, "task", "parity").items():
        if len(values) not in (1, len(names)):
            raise ValueError(f"give --{option} once, or once for each target ({len(names)})")
    return names


def _features(args: Namespace, source: PropertyModel | None) -> FeatureSettings:
    from polycx.features import FeatureSettings

    features = options.feature_settings(args, source.features if source else FeatureSettings())
    if source and not source.features.same_columns(features):
        raise ValueError(
            "--start-from keeps that model's features, so leave out --mode and --basis"
        )
    return features


def _network(args: Namespace) -> dict[str, Any]:
    from polycx.network import PRESETS, NetworkSettings

    layers = options.given(args, *options.LAYERS)
    if args.no_bonds:
        layers["bonds"] = False
    return {
        "network": replace(PRESETS[args.preset] if args.preset else NetworkSettings(), **layers)
    }
