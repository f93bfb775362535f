"""`polycx show`."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, Namespace
from typing import Any

from polycx.cli import options
from polycx.cli.console import note, say
from polycx.cli.outputs import check_outputs, check_suffix
from polycx.errors import StructureError

USAGE = "STRUCTURE -o picture.png"
DESCRIPTION = """\
Draw a structure with its persistence diagram and its spectrum.

Atoms are coloured by signed volume, which mirror images have with opposite
signs, or with --model by their contribution to the prediction.

  polycx show "C[C@H](N)C(=O)O" -o alanine.png
  polycx show molecules.sdf --index 3 --model solubility -o third.svg"""

_LIKE_A_FILE = re.compile(r".*(\.[A-Za-z][A-Za-z2]+|POSCAR\w*|CONTCAR\w*)")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("structure", metavar="STRUCTURE", help=f"a SMILES in quotes, or a {options.INPUT_HELP}")
    options.add_output(parser, "the .png, .svg or .pdf file to write")
    add("--index", type=options.count, metavar="N", help="draw a file's Nth structure, from 1")
    add("--model", help="a model file, or a shipped model's name")
    add("--target", metavar="NAME", help="which one, if the model predicts several")
    add("--title", metavar="TEXT", help="at the top of the page")
    options.add_reading(parser)


def run(args: Namespace) -> None:
    check_suffix(args.output, [".png", ".svg", ".pdf"])
    check_outputs([args.output], [args.structure, args.model])
    if args.target is not None and args.model is None:
        raise ValueError("--target needs --model")
    is_file = os.path.exists(args.structure)
    structure, title = _from_file(args) if is_file else _from_smiles(args)
    contributions = None
    if args.model is not None:
        structure, contributions, verdict = _explained(structure, args)
        title = f"{title}: {verdict}"

    from polycx.plots import save_figure, structure_page

    save_figure(structure_page(structure, contributions, title=args.title or title), args.output)
    say(f"wrote {args.output}")


def _from_smiles(args: Namespace) -> tuple[str, str]:
    from polycx.structures import canonical_pair_key

    try:
        canonical_pair_key(args.structure)
    except StructureError as error:
        if _LIKE_A_FILE.fullmatch(args.structure):
            raise ValueError(
                f"{args.structure}: there is no such file, nor is it a SMILES"
            ) from error
        raise
    if unused := options.reading(args) | options.given(args, "index"):
        raise ValueError(f"a SMILES is not a file, so leave out {options.flags(unused)}")
    return args.structure, args.structure


def _from_file(args: Namespace) -> tuple[Any, str]:
    table, index = options.open_table(options.path(args.structure), args), args.index or 1
    if index > len(table):
        raise ValueError(
            f"--index is {index}, but the last structure of {table.path} is {len(table)}"
        )
    if args.index is None and len(table) > 1:
        note(f"drawing the first of {len(table):,} structures; --index picks another")
    record = next(table.records(start=index - 1))
    if record.error:
        raise StructureError(f"{table.path}, {table.row_word} {record.row}: {record.error}")
    if isinstance(record.structure, str):
        return record.structure, record.structure
    place = table.path.name + f", structure {index}" * (len(table) > 1)
    return record.structure, record.fields.get("title") or place


def _explained(structure: Any, args: Namespace) -> tuple[Any, Any, str]:
    """The conformers that the model sees, each atom's contribution, and the prediction in words."""
    from polycx.structures import prepare
    from polycx.training import load_model

    model = load_model(args.model)
    names = model.task_names
    if args.target not in names and (args.target is not None or len(names) > 1):
        raise ValueError(f"choose a --target among the model's: {', '.join(map(repr, names))}")
    k = 0 if args.target is None else names.index(args.target)
    prepared = prepare(structure, model.features.conformers)
    contributions = model.contributions(prepared)[:, k]
    value = model.predict([prepared], progress=False)[0, k]
    is_class = model.tasks[k].kind == "classification"
    verdict = f"predicted {'probability of ' * is_class}{names[k]} = {value:.4g}"
    say(verdict)
    return prepared, contributions, verdict
