import os

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sm_ldoup._parallel import Workers, checked_n_jobs


def blas_threads():
    return [lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_workers_keep_the_order_and_serve_many_calls(backend):
    with joblib.parallel_config(backend), Workers(2) as workers:
        assert list(workers.map(pow, ((n, 2) for n in range(40)))) == [n * n for n in range(40)]
        processes = {pid for _ in range(3) for pid in workers.map(os.getpid, [()] * 6)}
    assert len(processes) <= 2
    assert (os.getpid() in processes) == (backend in ("threading", "sequential"))


def test_a_surrounding_configuration_decides_for_one_job():
    assert Workers(1).count == 1
    with joblib.parallel_config("threading", n_jobs=3):
        assert (Workers(1).count, Workers(2).count) == (3, 2)
        with Workers(1) as workers:
            assert list(workers.map(lambda: Workers(1).count, [()] * 2)) == [1, 1]


def test_blas_has_one_thread_within_and_its_own_number_after():
    with threadpool_limits(2, "blas"), joblib.parallel_config("threading"):
        before = blas_threads()
        with Workers(2) as workers:
            assert {n for seen in workers.map(blas_threads, [()] * 8) for n in seen} == {1}
        assert blas_threads() == before


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", True])
def test_a_bad_n_jobs_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        checked_n_jobs(n_jobs)


def test_overlapping_work_leaves_blas_its_threads():
    with threadpool_limits(2):
        first, second = Workers(1).__enter__(), Workers(1).__enter__()
        first.__exit__()
        assert set(blas_threads()) == {1}
        second.__exit__()
        assert set(blas_threads()) == {2}
