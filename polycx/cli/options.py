"""Options that several commands share. One that is not given keeps the library's default."""

from __future__ import annotations

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ArgumentGroup
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polycx.cli.console import note

if TYPE_CHECKING:
    from polycx.features import FeatureSettings
    from polycx.files import Table

# The library's own lists cannot be imported quickly; a test holds these to them.
MODES = ("abstract", "force-field", "quantum", "quantum-waves")
BACKBONES = ("vector", "tensor")
PRESETS = ("default", "paper")
PARITIES = ("even", "odd", "mixed")
KINDS = ("regression", "classification")
SPLITS = ("scaffold", "random")

INPUT_HELP = "CSV, TSV, xlsx, .smi, SDF, MOL, MOL2, PDB, XYZ, extxyz, CIF or POSCAR; may be gzipped"
LAYERS = ("backbone", "width", "depth", "cutoff")
SCHEDULE = ("epochs", "batch_size", "learning_rate", "weight_decay", "patience", "seed")


def _number(kind: type, what: str, is_allowed: Callable[[Any], bool]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if is_allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} is not {what}")

    return convert


count = _number(int, "a whole number above 0", lambda n: n > 0)
seed = _number(int, "a whole number from 0 to 4294967295", lambda n: 0 <= n < 2**32)
jobs = _number(int, "a number of processes, or -1 for all cores", lambda n: n != 0)
positive = _number(float, "a number above 0", lambda x: 0 < x < math.inf)
not_negative = _number(float, "a number from 0 up", lambda x: 0 <= x < math.inf)
share = _number(float, "a share from 0 to below 1", lambda x: 0 <= x < 1)


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def given(args: Namespace, *names: str, **renamed: str) -> dict[str, Any]:
    """The options that the user gave, as keywords; ``renamed`` maps a keyword to its option."""
    values = {key: getattr(args, name) for key, name in ({n: n for n in names} | renamed).items()}
    return {key: value for key, value in values.items() if value is not None}


def flags(names: Any) -> str:
    return ", ".join("--" + name.replace("_", "-") for name in names)


def add_output(parser: ArgumentParser, help: str) -> None:
    parser.add_argument("-o", "--output", type=path, required=True, metavar="FILE", help=help)


def add_reading(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("reading the input")
    add = group.add_argument
    add("--smiles-column", metavar="COLUMN", help="if it is not found by name or content")
    add("--sheet", metavar="NAME", help="of a workbook; otherwise the first that has SMILES")
    add("--encoding", metavar="NAME", help="a code page other than Windows-1252, such as cp1251")
    add("--format", metavar="NAME", help="such as csv or sdf, if the file's name does not tell")
    return group


def reading(args: Namespace) -> dict[str, Any]:
    return given(args, "smiles_column", "sheet", "encoding", "format")


def open_table(file: Path, args: Namespace) -> Table:
    from polycx.files import read_table

    table = read_table(file, **reading(args))
    for text in table.notes:
        note(f"{file}: {text}")
    return table


def add_features(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("features")
    add = group.add_argument
    add("--mode", choices=MODES, help="add channels from a force field or from DFT (slow)")
    add("--basis", metavar="NAME", help="the basis set of the quantum modes, such as sto-3g")
    add("--conformers", type=count, metavar="N", help="per molecule that has no coordinates")
    return group


def feature_settings(args: Namespace, base: FeatureSettings) -> FeatureSettings:
    from polycx.physics import check_mode

    settings = replace(
        base,
        conformers=replace(base.conformers, **given(args, count="conformers")),
        quantum=replace(base.quantum, **given(args, "basis")),
        **given(args, "mode"),
    )
    if args.basis is not None and not settings.mode.startswith("quantum"):
        raise ValueError("--basis needs --mode quantum or --mode quantum-waves")
    check_mode(settings.mode)
    return settings


def add_running(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--jobs", dest="n_jobs", type=jobs, metavar="N", help="featurize on N cores, not on all")
    add("--cache", type=path, metavar="FOLDER", help="keep conformers and DFT results for reuse")
    return group


def add_streaming(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://host:8786")
    add("--chunk-size", type=count, metavar="N", help="rows that are computed and saved together")


def add_device(group: _ArgumentGroup) -> None:
    group.add_argument("--device", help="where the network runs, such as cuda (GPUs are untested)")


def add_layers(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("network")
    add = group.add_argument
    add("--start-from", metavar="MODEL", help="fine-tune this file or shipped model")
    add("--backbone", choices=BACKBONES, help="features up to degree 1, or up to degree 2")
    add("--width", type=count, metavar="N", help="channels per atom")
    add("--depth", type=count, metavar="N", help="layers")
    add("--cutoff", type=positive, metavar="R", help="the reach of one layer, in angstrom")
    return group


def refuse_layers_of_a_start(args: Namespace, *more: str) -> None:
    if args.start_from is not None and (layers := given(args, *LAYERS, *more)):
        raise ValueError(f"--start-from keeps that model's layers, so leave out {flags(layers)}")


def add_schedule(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("training")
    add = group.add_argument
    add("--epochs", type=count, metavar="N", help="the most passes over the data")
    add("--patience", type=count, metavar="N", help="stop after N epochs without improvement")
    add("--batch-size", type=count, metavar="N", help="structures per step")
    add("--learning-rate", type=positive, metavar="X", help="at its peak")
    add("--weight-decay", type=not_negative, metavar="X", help="pulls the weights towards zero")
    add("--seed", type=seed, metavar="N", help="of the split, the first weights and the shuffling")
    return group
