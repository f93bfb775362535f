"""Many structures at once: in order, on all cores when that pays, and with no row lost."""

import os
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

from polycx.errors import StructureError
from polycx.structures.cache import ConformerCache
from polycx.structures.graphs import Graph, read_graph
from polycx.structures.inputs import as_list, needs_embedding
from polycx.structures.prepared import DEFAULT_SETTINGS, Prepared, prepare, prepare_graphs
from polycx.structures.settings import ConformerSettings

Result = TypeVar("Result")

# Work starts in this process, and moves to workers once its pace shows that they will pay:
_TRIAL_SECONDS = 0.15  # the pace is judged over at least this long,
_WORKER_START_SECONDS = 2.0  # they must save more than it takes to start them,
_SHIPPING_SECONDS = 0.002  # and a task must take longer than sending it there and back.
_PROGRESS_DELAY_SECONDS = 2.0


class _Task(NamedTuple):
    rows: list[int]
    # One per row: graphs that share a key, or a single structure with coordinates.
    sources: list[Any]
    # SMILES whose meaning the cache does not hold yet.
    spellings: dict[str, Graph]


def map_structures(
    function: Callable[[Prepared], Result],
    structures: Any,
    settings: ConformerSettings = DEFAULT_SETTINGS,
    n_jobs: int | None = -1,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> list[Result | StructureError]:
    """``function(prepare(structure))`` for each structure, computed where it was embedded.

    A row for which preparation or ``function`` raises a StructureError holds that error; any other
    exception stops the run. ``function`` and its results must be picklable.

    Args:
        n_jobs: Processes, counted as joblib does: -1 is all cores. Short work starts none.
        cache: A folder in which each conformer is saved as soon as it exists.
        progress: Show a bar on stderr once the work has lasted two seconds.

    >>> map_structures(lambda prepared: len(prepared.conformers[0]), ["O", "", "C"])
    [3, StructureError('the SMILES is empty'), 5]
    """
    from tqdm import tqdm

    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; 1 is this process alone, and -1 is all cores")
    structures = as_list(structures)
    store = None if cache is None else ConformerCache(cache, settings)
    run = partial(_run_task, function, settings, store)
    results: list[Any] = [None] * len(structures)
    bar = partial(tqdm, unit=" structures", delay=_PROGRESS_DELAY_SECONDS, disable=not progress)

    with bar(structures, desc="Reading", leave=False) as reading:
        tasks, failures = _plan(reading, store)
    for row, failure in failures.items():
        results[row] = failure
    # Apart, because the pace of one kind says nothing about the other.
    slow: list[_Task] = []
    quick: list[_Task] = []
    for task in tasks:
        source = task.sources[0]
        is_ready = not isinstance(source, Graph) or (
            store is not None and store.has(source.key, settings.count - 1)
        )
        (quick if is_ready else slow).append(task)

    with bar(total=len(structures), initial=len(failures), desc="Structures") as counter:
        for group in (slow, quick):
            # Preparing alone never costs more than shipping, unless it embeds.
            jobs = 1 if group is quick and function is _unchanged else n_jobs
            with closing(_run_tasks(run, group, jobs)) as finished:
                for rows, outcomes in finished:
                    for row, outcome in zip(rows, outcomes, strict=True):
                        results[row] = outcome
                    counter.update(len(rows))
    return results


def prepare_all(
    structures: Any,
    settings: ConformerSettings = DEFAULT_SETTINGS,
    *,
    n_jobs: int | None = -1,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> list[Prepared | StructureError]:
    """One Prepared, or the StructureError that says why not, for each structure in order.

    The arguments are those of ``map_structures``.
    """
    return map_structures(_unchanged, structures, settings, n_jobs, cache, progress)


def raise_failures(results: Iterable[Result | StructureError]) -> list[Result]:
    """The results, if all are good; else one StructureError with the index and cause of the bad."""
    good, failures = [], []
    for index, result in enumerate(results):
        if isinstance(result, StructureError):
            failures.append((index, result))
        else:
            good.append(result)
    if not failures:
        return good
    lines = [f"{len(failures)} of {len(good) + len(failures)} structures failed:"]
    lines += [f"  index {index}: {error}" for index, error in failures[:20]]
    if len(failures) > 20:
        rest = ", ".join(str(index) for index, _ in failures[20:200])
        lines.append(f"  and {len(failures) - 20} more, at {rest}{', ...' * (len(failures) > 200)}")
    raise StructureError("\n".join(lines))


def _unchanged(prepared: Prepared) -> Prepared:
    return prepared


def _bare(error: StructureError) -> StructureError:
    """Without the traceback, which would keep every frame's arrays alive."""
    return StructureError(str(error))


def _plan(
    structures: Iterable[Any], cache: ConformerCache | None
) -> tuple[list[_Task], dict[int, StructureError]]:
    """Group the rows that one embedding serves, and find those that cannot be read."""
    tasks: dict[str | int, _Task] = {}
    failures = {}
    for row, structure in enumerate(structures):
        try:
            if needs_embedding(structure):
                is_text = isinstance(structure, str)
                known = cache.load_graph(structure) if cache and is_text else None
                graph = known or read_graph(structure)
                task = tasks.setdefault(graph.key, _Task([], [], {}))
                if is_text and not known:
                    task.spellings[str(structure)] = graph
                task.rows.append(row)
                task.sources.append(graph)
            else:
                # Read here: the original may hold a calculator that cannot be pickled, and
                # pickling rounds an RDKit conformer to single precision.
                tasks[row] = _Task([row], [prepare(structure)], {})
        except StructureError as error:
            failures[row] = _bare(error)
    return list(tasks.values()), failures


def _run_task(
    function: Callable[[Prepared], Any],
    settings: ConformerSettings,
    cache: ConformerCache | None,
    task: _Task,
) -> tuple[list[int], list[Any]]:
    if cache:
        for smiles, graph in task.spellings.items():
            cache.save_graph(smiles, graph)
    sources = task.sources
    if isinstance(sources[0], Graph):
        try:
            sources = prepare_graphs(sources, settings, cache)
        except StructureError as error:
            return task.rows, [_bare(error) for _ in task.rows]
    outcomes = []
    for prepared in sources:
        try:
            outcomes.append(function(prepared))
        except StructureError as error:
            outcomes.append(_bare(error))
    return task.rows, outcomes


def _run_tasks(
    run: Callable[[_Task], Any], tasks: list[_Task], n_jobs: int | None
) -> Generator[Any, None, None]:
    """Yield ``run(task)`` for each task, in any order."""
    spent = 0.0
    for done, task in enumerate(tasks):
        if n_jobs != 1 and spent > _TRIAL_SECONDS:
            pace, left = spent / (done - 1), len(tasks) - done
            if pace > _SHIPPING_SECONDS and pace * left > _WORKER_START_SECONDS:
                from joblib import Parallel, delayed, effective_n_jobs

                workers = min(effective_n_jobs(n_jobs), left)
                if pace * left * (1 - 1 / workers) > _WORKER_START_SECONDS:
                    # No memory mapping: it would hand out read-only arrays.
                    pool = Parallel(n_jobs, return_as="generator_unordered", max_nbytes=None)
                    yield from pool(map(delayed(run), tasks[done:]))
                    return
                n_jobs = 1 if workers == 1 else n_jobs
        start = time.perf_counter()
        outcome = run(task)
        # The first task also pays for imports and compilation.
        spent += time.perf_counter() - start if done else 0.0
        yield outcome
