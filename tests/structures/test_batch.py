import os
import signal
import subprocess
import sys
import time
from itertools import islice

import numpy as np
import pytest
from ase.build import molecule

from polycx import StructureError
from polycx.structures import (
    ConformerSettings,
    batch,
    map_structures,
    prepare,
    prepare_all,
    prepared,
    raise_failures,
)

ROWS = ["C[C@H](N)O", "oops", molecule("H2O"), "C[C@@H](N)O", None, "CCCO", "O[C@@H](C)N", "O.O"]
IMPOSSIBLE = "O=C1C[C@H]2CC[C@H]1C2"


@pytest.fixture
def embeddings(monkeypatch):
    calls = []
    embed = prepared.embed
    monkeypatch.setattr(prepared, "embed", lambda *given: calls.append(given) or embed(*given))
    return calls


def assert_as_one_by_one(results, settings=prepared.DEFAULT_SETTINGS):
    for row, (structure, result) in enumerate(zip(ROWS, results, strict=True)):
        if row in (1, 4):
            assert isinstance(result, StructureError)
        else:
            expected = prepare(structure, settings)
            assert result.conformers == expected.conformers
            assert result.both_hands == expected.both_hands
            assert result.conformers[0].info == expected.conformers[0].info


def entries(folder):
    """The files that hold a conformer."""
    files = [path for path in folder.glob("*/*/[0-9a-f]*") if path.is_file()]
    return [path for path in files if b"positions" in path.read_bytes()]


def start_script(script, *arguments):
    command = [sys.executable, "-c", f"import sys\nfrom polycx.structures import *\n{script}"]
    return subprocess.Popen([*command, *map(str, arguments)], stderr=subprocess.PIPE, text=True)


def wait_for_entries(process, folder, count):
    while len(entries(folder)) < count:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def test_rows_keep_their_order_and_duplicates_are_embedded_once(embeddings):
    results = prepare_all(ROWS)
    assert len(embeddings) == 3
    assert_as_one_by_one(results)
    assert not np.shares_memory(*(results[row].conformers[0].positions for row in (0, 6)))
    assert prepare_all([]) == []


def test_failures_are_raised_together_with_index_and_cause():
    with pytest.raises(StructureError, match=r"(?s)2 of 8.*index 1: 'oops'.*index 4: .*missing"):
        raise_failures(prepare_all(ROWS))
    assert len(raise_failures(prepare_all(["C", "O"]))) == 2


def test_only_a_structure_error_of_the_function_is_kept_as_a_row():
    def refuse_oxygen(one):
        if 8 in one.conformers[0].numbers:
            raise StructureError("oxygen")
        return "fine"

    assert list(map(str, map_structures(refuse_oxygen, ["O", "C"]))) == ["oxygen", "fine"]
    with pytest.raises(ZeroDivisionError):
        map_structures(lambda one: 1 / 0, ["C"])


def test_short_work_starts_no_workers():
    assert map_structures(lambda one: os.getpid(), ["C", "CC", "O", "N"]) == [os.getpid()] * 4


def test_workers_give_the_same_results(monkeypatch, tmp_path):
    for name in ("_TRIAL_SECONDS", "_WORKER_START_SECONDS", "_SHIPPING_SECONDS"):
        monkeypatch.setattr(batch, name, 0)
    rows = ["C", "N", *ROWS]
    results = map_structures(lambda one: (os.getpid(), one), rows, n_jobs=2, cache=tmp_path)[2:]
    assert results[0][0] != os.getpid()
    assert_as_one_by_one([one[1] if isinstance(one, tuple) else one for one in results])


def test_the_cache_is_exact_and_keyed_by_the_settings(embeddings, tmp_path):
    def embedded(**settings):
        embeddings.clear()
        results = prepare_all(ROWS, ConformerSettings(**settings), cache=tmp_path / "new")
        count = len(embeddings)
        assert_as_one_by_one(results, ConformerSettings(**settings))
        return count

    assert [embedded(), embedded(), embedded(count=2), embedded(count=2)] == [3, 0, 3, 0]
    assert [embedded(seed=1), embedded(relaxation_steps=5), embedded(time_limit=99)] == [3, 3, 0]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data.replace(b"0.", b"1.")]
)
def test_a_damaged_entry_is_recomputed(damage, tmp_path):
    prepare_all(ROWS, cache=tmp_path)
    sound = {path: path.read_bytes() for path in tmp_path.glob("*/*/*")}
    for path, data in sound.items():
        path.write_bytes(damage(data))
    assert_as_one_by_one(prepare_all(ROWS, cache=tmp_path))
    assert sound and sound == {path: path.read_bytes() for path in tmp_path.glob("*/*/*")}


def test_a_refusal_is_cached_but_running_out_of_time_is_not(embeddings, tmp_path):
    first, second = (str(prepare_all([IMPOSSIBLE], cache=tmp_path)[0]) for _ in range(2))
    assert first == second and "may not exist" in first and len(embeddings) == 1
    hurried = prepare_all(["CCO"], ConformerSettings(time_limit=1e-9), cache=tmp_path)
    assert "time limit" in str(hurried[0])
    assert prepare_all(["CCO"], cache=tmp_path)[0].conformers == prepare("CCO").conformers


def test_the_cache_survives_concurrent_writers_and_their_kill(embeddings, tmp_path):
    script = "prepare_all(['CCO'], ConformerSettings(count=10_000), cache=sys.argv[1])"
    with start_script(script, tmp_path) as first, start_script(script, tmp_path) as second:
        try:
            wait_for_entries(first, tmp_path, 40)
            assert second.poll() is None
        finally:
            first.kill()
            second.kill()
    settings = ConformerSettings(count=40)
    cached = prepare_all(["CCO"], settings, cache=tmp_path)[0]
    assert not embeddings
    assert cached.conformers == prepare("CCO", settings).conformers


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_inside_rdkit_stops_the_batch(tmp_path):
    script = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
peptide = "N1" + "[C@@H](CC(C)C)C(=O)N" * 11 + "[C@@H](C)C1=O"
prepare_all(["C", peptide], ConformerSettings(count=3), n_jobs=1, cache=sys.argv[1])
"""

    def stops(delay):
        folder = tmp_path / str(delay)
        with start_script(script, folder) as process:
            try:
                wait_for_entries(process, folder, 3)
                time.sleep(delay)
                process.send_signal(signal.SIGINT)
                stderr = process.communicate(timeout=120)[1]
            finally:
                process.kill()
        return "KeyboardInterrupt" in stderr and len(entries(folder)) == 3

    # A signal in one of RDKit's brief substructure searches leaves no trace, so two may be lost.
    stopped = (delay for delay in (0.5, 0.6, 0.7, 0.8, 0.9) if stops(delay))
    assert len(list(islice(stopped, 3))) == 3


def test_progress_is_shown_for_long_work_only(monkeypatch, capsys):
    monkeypatch.setattr(batch, "_PROGRESS_DELAY_SECONDS", 3600)
    prepare_all(["C"])
    monkeypatch.setattr(batch, "_PROGRESS_DELAY_SECONDS", 0)
    prepare_all(["C"], progress=False)
    assert capsys.readouterr().err == ""
    prepare_all(["C"])
    assert "1/1" in capsys.readouterr().err
