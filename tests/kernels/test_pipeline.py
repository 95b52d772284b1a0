"""A piece of a kernel has no machine code of its own, and must work wherever numba's would."""

import gc
import subprocess
import sys
import warnings

import numba
import numpy as np
import pytest
from gibbs.kernels.lanes import pipeline
from gibbs.kernels.lanes.jit import SetUp
from numba.core.serialize import dumps

from gibbs import FitWarning, Graph, smooth
from gibbs.extending import Rows, inline, kernel


@inline
def is_even(n):
    return True if n == 0 else is_odd(n - 1)


@inline
def is_odd(n):
    return False if n == 0 else is_even(n - 1)


@inline
def half(n):
    if n < 0:
        raise ValueError("negative")
    print("halving", n)
    return n / 2


def test_pieces_may_call_each_other_in_a_circle():
    @kernel
    def parity(out: Rows, n: int) -> None:
        out[0] = is_even(n)

    found = np.empty((2, 1, 1))
    parity(found[0], 10), parity(found[1], 7)
    assert found.ravel().tolist() == [1, 0]


def test_a_piece_may_print_and_raise_in_a_kernel_or_in_any_numba_function(capsys):
    @kernel
    def halve(out: Rows, n: int) -> None:
        out[0] = half(n)

    halve(out := np.empty((1, 1)), 3)
    assert out[0, 0] == numba.njit(lambda n: half(n))(3) == 1.5
    assert capsys.readouterr().out == "halving 3\n" * 2
    with pytest.raises(ValueError, match="negative"):
        halve(out, -1)


def test_python_cannot_call_a_piece():
    with pytest.raises(TypeError, match=r"half is a piece.*under @kernel"):
        half(2)


def test_a_piece_can_be_sent_to_another_process():
    program = (
        "import pickle, sys, numba; square = pickle.load(sys.stdin.buffer); "
        "print(numba.njit(lambda x: square(x))(3))"
    )
    sent = dumps(inline(lambda x: x * x))
    assert subprocess.check_output([sys.executable, "-c", program], input=sent) == b"9\n"


@pytest.mark.parametrize("collecting", [False, True])
def test_a_faulty_kernel_is_refused_and_leaves_the_garbage_collector_as_it_was(collecting):
    @kernel
    def faulty(out: Rows) -> None:
        out[0] = out[0] + "one"

    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError, match="add"):
            faulty(np.empty((1, 1)))
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


@pytest.mark.parametrize("newest_tested", [(0, 0), pipeline.NEWEST_TESTED])
def test_a_piece_has_machine_code_only_under_an_untested_numba(newest_tested, monkeypatch):
    monkeypatch.setattr(pipeline, "NEWEST_TESTED", newest_tested)
    double = inline(lambda x: 2 * x)
    double.compile((numba.float64,))
    (compiled,) = double.overloads.values()
    has_machine_code = f"{compiled.fndesc.mangled_name}:" in compiled.library.get_asm_str()
    assert has_machine_code == (numba.version_info.short > newest_tested)
    assert compiled.fndesc.mangled_name in compiled.library.get_llvm_str()

    @kernel
    def double_first(out: Rows) -> None:
        out[0] = double(out[0]) + 1.0

    double_first(out := np.array([[1.0, 2.0]]))
    assert out.tolist() == [[3, 5]]


def test_set_up_gives_the_same_before_and_after_it_is_compiled(monkeypatch):
    graph = Graph.lattice(7, 9)
    y = np.random.default_rng(0).normal(size=(len(graph), 2))
    draws = []
    for most in np.inf, 0:
        monkeypatch.setattr(SetUp, "most_interpreted", most)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            draws.append(smooth(y, graph, warmup=30, draws=10, thin=1, workers=1).draws)
    np.testing.assert_array_equal(*draws)


def test_set_up_is_compiled_only_once_it_has_had_much_to_do(monkeypatch):
    monkeypatch.setattr(SetUp, "most_interpreted", 10)
    first = SetUp(lambda numbers: numbers[0])
    numbers = np.ones(6, int)
    assert first(numbers) == 1 and not first.compiled.signatures
    assert first(numbers) == 1 and first.compiled.signatures
