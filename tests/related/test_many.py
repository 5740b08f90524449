import itertools
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import resolvent as rv
from resolvent.related import many, stream
from tests.support.sweeps import cournot, lcp_data, qp_data


def scalar(value):
    return rv.LCP([[1.0]], [-value])


def processes(count):
    """Not forked, since other tests leave JAX's threads running in this process."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def answers(results):
    return [float(result.x[0]) if result.success else None for result in results]


@pytest.mark.parametrize("Pool", [None, ThreadPoolExecutor, processes])
def test_answers_equal_the_serial_ones_in_order(Pool):
    items = [(rv.LCP(**lcp_data(seed)), None) for seed in range(8)]
    items += [(rv.QP(**qp_data(0)), None), (cournot([10.0, 8, 6]), 10.0)]
    serial = [rv.solve(*item) for item in items]
    executor = Pool and Pool(2)
    results = list(rv.solve_many(items, executor, jobs=2))
    if executor:
        assert executor.submit(int).result() == 0
        executor.shutdown()
    for result, expected in zip(results, serial, strict=True):
        assert result.success
        np.testing.assert_allclose(result.x, expected.x, rtol=0, atol=1e-12)


def test_an_endless_input_is_read_only_a_little_ahead():
    counter = itertools.count()
    with ThreadPoolExecutor(2) as pool:
        results = rv.solve_many(map(scalar, counter), pool)
        assert answers(itertools.islice(results, 30)) == pytest.approx(range(30))
        results.close()
    assert next(counter) <= 30 + 32


def test_the_other_workers_go_on_while_the_first_problem_is_slow():
    reached = threading.Event()
    items = [lambda: scalar(reached.wait(60)), *map(scalar, range(20)), reached.set]
    with ThreadPoolExecutor(2) as pool:
        assert answers(rv.solve_many(items, pool))[0] == pytest.approx(1)


def test_one_bad_problem_gives_one_failed_result():
    raises = rv.MCP(lambda x: {}["price"], [0])
    items = [scalar(1), "model.mps", raises, partial(rv.LCP, [[np.nan]], [1]), partial(scalar, 2)]
    results = list(rv.solve_many(items, jobs=2))
    assert answers(results) == pytest.approx([1, None, None, None, 2])
    for result, cause in zip(results[1:], ["not str", "KeyError: 'price'", "nan"], strict=False):
        assert result.status == "evaluation_error"
        assert cause in result.message


@pytest.mark.parametrize("own", [False, True])
def test_a_problem_that_kills_its_worker_fails_alone(own):
    items = [scalar(1), partial(os._exit, 1), *map(scalar, range(2, 12))]
    with processes(2) as pool:
        results = list(rv.solve_many(items, pool if own else None, jobs=2))
    assert answers(results) == pytest.approx([1, None, *range(2, 12)])
    assert "died" in results[1].message


def test_lambdas_keep_the_values_they_had_when_yielded():
    problems = (rv.MCP(lambda x: x - k, [0]) for k in range(6))  # noqa: B023
    assert answers(rv.solve_many(problems, jobs=2)) == pytest.approx(range(6))


def test_a_problem_that_cannot_be_sent_is_solved_here():
    lock = threading.Lock()
    problem = rv.MCP(lambda x: x - 3 + lock.locked(), [0])
    assert answers(rv.solve_many([scalar(1), problem], jobs=2)) == pytest.approx([1, 3])


def test_workers_use_one_blas_thread():
    def count_threads():
        from threadpoolctl import threadpool_info

        return rv.LCP([[1]], [-max(library["num_threads"] for library in threadpool_info())])

    assert answers(rv.solve_many([count_threads], jobs=2)) == pytest.approx([1])
    with processes(1) as pool:
        assert answers(rv.solve_many([count_threads], pool)) == pytest.approx([1])


def test_an_input_that_raises_first_gives_the_results_before_it():
    results = rv.solve_many((scalar(value) for value in (1, 2, np.nan)), jobs=2)
    assert answers(itertools.islice(results, 2)) == pytest.approx([1, 2])
    with pytest.raises(rv.InputError, match="nan"):
        next(results)


def test_the_bar_counts_on_standard_error_and_only_when_wanted(capsys):
    with ThreadPoolExecutor(1) as pool:
        list(rv.solve_many([scalar(1)], pool))
        assert capsys.readouterr() == ("", "")
        for _ in rv.solve_many([scalar(1), None], pool, progress=True):
            print("mine")
    out, err = capsys.readouterr()
    assert out == "mine\nmine\n"
    assert "2/2" in err
    assert "1 not solved" in err


def test_options_reach_every_solve():
    (result,) = rv.solve_many([(cournot([10.0, 8]), 1.0)], jobs=2, max_iter=1)
    assert result.status == "iteration_limit"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": scalar(1)}, "iterable of problems"),
        ({"executor": 4}, "use jobs="),
        ({"jobs": 0}, "jobs must be"),
        ({"tol": -1}, "tol must be"),
        ({"method": "fast"}, "fast"),
    ],
)
def test_bad_options_are_refused_at_the_call(arguments, message):
    with pytest.raises(rv.InputError, match=message):
        rv.solve_many(**{"problems": [], **arguments})


def test_a_script_needs_no_main_guard_and_may_walk_away_from_slow_solves(tmp_path):
    script = tmp_path / "sweep.py"
    script.write_text(
        "import time, resolvent as rv\n"
        "results = rv.solve_many([rv.LCP([[1]], [-2]), lambda: time.sleep(600)], jobs=1)\n"
        "print(next(results).x.round(6))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr) == ("[2.]\n", "")


def test_quick_problems_start_no_workers(monkeypatch):
    rv.solve(scalar(1))
    monkeypatch.setattr(stream.LocalPool, "submit", None)
    items = [*map(scalar, range(50)), (scalar(50), 1.0), rv.QP([[1]], [-51])]
    assert answers(rv.solve_many(items, jobs=2)) == pytest.approx(range(52))


def test_slow_problems_move_to_workers(monkeypatch):
    here, clock = [], itertools.count(step=4.0)
    monkeypatch.setattr(many, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(many, "guarded", lambda task, item: here.append(item) or task(item))
    assert answers(rv.solve_many(list(map(scalar, range(9))), jobs=2)) == pytest.approx(range(9))
    assert len(here) == 1


def test_a_problem_that_kills_its_worker_spares_the_rest_of_its_bundle():
    items = [partial(scalar, value) for value in range(150)]
    items[120] = partial(os._exit, 1)
    expected = [None if value == 120 else value for value in range(150)]
    assert answers(rv.solve_many(items, jobs=1)) == pytest.approx(expected)
