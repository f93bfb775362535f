"""`polycx fit-potential`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from pathlib import Path

from polycx.cli import options
from polycx.cli.console import is_first_process, note, say, say_table
from polycx.cli.outputs import beside, check_outputs, work_folder

USAGE = "FRAMES [FRAMES ...] -o potential.polycx"
DESCRIPTION = """\
Fit an interatomic potential to energies, forces and stresses.

Units are eV and angstrom. Prints the errors on held-out frames and writes
NAME.learning-curve.png beside the potential. After a kill, the same command
resumes. Runs on several processes as `torchrun ... -m polycx fit-potential`.

  polycx fit-potential train.extxyz --test test.extxyz -o silicon.polycx"""

_LABELS = ("energy", "forces", "stress")
_UNITS = {"energy": "meV/atom", "force": "meV/A", "stress": "meV/A^3"}


def _share_or_file(text: str) -> float | Path:
    try:
        float(text)
    except ValueError:
        return options.path(text)
    return options.share(text)


def _reference(text: str) -> tuple[str, float]:
    symbol, _, energy = text.partition("=")
    try:
        return symbol.strip(), float(energy)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not like H=-13.6") from None


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("frames", nargs="+", type=options.path, metavar="FRAMES", help="any file that ASE reads")
    options.add_output(parser, "the potential file to write")
    add("--validation", type=_share_or_file, metavar="SHARE|FILE", help="chooses the best epoch")
    add("--test", type=options.path, metavar="FILE", help="frames to report errors on")
    add = parser.add_argument_group("labels").add_argument
    for label in _LABELS:
        add(f"--{label}-key", metavar="KEY", help=f"the name of the {label}, if it is unusual")
    for label in _LABELS:
        help = f"of the {label} in the loss"
        add(f"--{label}-weight", type=options.not_negative, metavar="X", help=help)
    add(
        "--reference-energy",
        type=_reference,
        action="append",
        metavar="SYMBOL=EV",
        help="the energy of a lone atom; repeat for each element",
    )
    options.add_layers(parser)
    options.add_device(options.add_schedule(parser))


def run(args: Namespace) -> None:
    curve = beside(args.output, "learning-curve.png")
    files = [each for each in (*args.frames, args.validation, args.test) if isinstance(each, Path)]
    check_outputs([args.output, curve], [*files, args.start_from])
    options.refuse_layers_of_a_start(args)
    for file in files:
        if not file.exists():
            raise ValueError(f"{file}: there is no such file")

    from polycx.cli.processes import process_group
    from polycx.plots import learning_curve, save_figure
    from polycx.potentials import POTENTIAL_NETWORK, LabelKeys, fit_potential, read_frames

    keys = LabelKeys(args.energy_key, args.forces_key, args.stress_key)
    test = None if args.test is None else read_frames(args.test, keys)
    of_labels = [f"{label}_{what}" for label in _LABELS for what in ("key", "weight")]
    chosen = options.given(args, *options.SCHEDULE, *of_labels, "validation", "start_from")
    if layers := options.given(args, *options.LAYERS):
        chosen["network"] = replace(POTENTIAL_NETWORK, **layers)
    if args.reference_energy:
        chosen["reference_energies"] = dict(args.reference_energy)

    with work_folder(args.output) as work:
        checkpoint = work.checkpoints / "potential.checkpoint"
        if checkpoint.exists():
            note(f"found an unfinished run in {work.checkpoints.parent}")
        with process_group(args.device) as device:
            potential = fit_potential(
                args.frames, checkpoint=checkpoint, device=device, progress=not args.quiet, **chosen
            )
        if not is_first_process():
            return
        potential.save(args.output)
        save_figure(learning_curve(potential.history), curve)
    say(f"wrote {args.output} and {curve}")
    _say_errors("validation", potential.validation_errors)
    if test is not None:
        _say_errors("test", potential.frame_errors(test))


def _say_errors(frames: str, errors: dict[str, float]) -> None:
    if errors:
        say_table(
            [
                {frames: f"{name} ({unit})"}
                | {measure: 1e3 * errors[f"{name}_{measure}"] for measure in ("mae", "rmse")}
                for name, unit in _UNITS.items()
                if f"{name}_mae" in errors
            ]
        )
