import pytest
import torch
from cli.helpers import TINY, molecule_table

from polycx.cli import main


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """As in the child processes, with whose results these are compared."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def molecules(tmp_path_factory):
    return molecule_table(tmp_path_factory.mktemp("data") / "molecules.csv")


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="session")
def model(molecules, cache):
    """An ensemble for `size`, with its reports beside it."""
    path = molecules.with_name("size.polycx")
    options = f"--target size --ensemble 2 --epochs 25 --validation-share 0.2 --split random {TINY}"
    files = [str(molecules), "-o", str(path), "--cache", str(cache)]
    assert main(["train", *files, *options.split()]) == 0
    return path


@pytest.fixture
def polycx(capsys):
    """Run a command here, check its exit status, and return what it printed."""

    def run(*parts, status=0):
        words = [w for part in parts for w in (part.split() if type(part) is str else [str(part)])]
        try:
            found = main(words)
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
