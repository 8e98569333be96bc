import os
import pickle
import stat

import pytest
from cases import series

from sm_ldoup import LDOUP, OUWVAG, LDOUPResults
from sm_ldoup.drivers import Gaussian

posix = pytest.mark.skipif(os.name != "posix", reason="It needs links and modes.")


@pytest.fixture
def results():
    return OUWVAG(series(range(40))).fix([0.5, 0.3, 0.15, 0.18, 1.0])


@pytest.fixture
def path(tmp_path):
    (tmp_path / "fit").write_bytes(b"earlier")
    return tmp_path / "fit"


def assert_untouched(path):
    assert path.read_bytes() == b"earlier" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left")], ids=repr)
def test_a_broken_save_costs_neither_the_file_nor_the_data(results, path, monkeypatch, step, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(error)):
        results.save(str(path), remove_data=True)
    assert_untouched(path)
    assert len(results.resid) == 40


def test_any_local_path_is_as_safe(results, path, monkeypatch):
    (entry,) = os.scandir(path.parent)
    monkeypatch.setattr(os, "fsync", lambda descriptor: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        results.save(entry)
    assert_untouched(path)


def test_what_cannot_be_pickled_is_explained_and_writes_nothing(path):
    class Local(Gaussian):
        pass

    results = LDOUP(series(range(40)), driver=Local()).fix([0.5, 0.2, 1.0])
    with pytest.raises(pickle.PicklingError, match="Local.*top level"):
        results.save(path)
    with path.open("ab") as file, pytest.raises(pickle.PicklingError):
        results.save(file)
    assert_untouched(path)


def test_saving_without_data_drops_them_here_too(results, path):
    results.save(path, remove_data=True)
    assert results.model.endog is None and LDOUPResults.load(path).model.endog is None
    assert LDOUPResults.load(path).llf == results.llf


@posix
def test_a_link_and_a_mode_survive(results, path):
    link = path.with_name("latest")
    link.symlink_to(path)
    path.chmod(0o600)
    results.save(link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert LDOUPResults.load(path).llf == results.llf


def test_an_error_names_the_users_path(results, tmp_path):
    with pytest.raises(FileNotFoundError, match="fit.pickle"):
        results.save(tmp_path / "absent" / "fit.pickle")
