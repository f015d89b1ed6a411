import functools

import numpy as np
from scipy import stats

import truncevt as te
from truncevt.runs.identity import describe, generator_for, seed_for


def test_seeds_never_change():
    # Folders written by any release resume with these.
    assert seed_for(0, "claims.csv", "loss", "north") == 1463735171
    assert generator_for(0, "a").integers(2**52) == 2027884931933907


def scaled(factor):
    def estimator(sample):
        return factor * sample

    return estimator


def compiled(text):
    names = {}
    exec(text, names)
    return names["f"]


def test_whatever_changes_a_function_changes_its_description():
    variants = [
        lambda: scaled(1),
        lambda: scaled(2),
        lambda: scaled(np.arange(3)),
        lambda: scaled(np.arange(4)),
        lambda: scaled(scaled(1)),
        lambda: functools.partial(scaled, 1),
        lambda: functools.partial(scaled, 2),
        lambda: compiled("def f(x): return x + 1"),
        lambda: compiled("def f(x): return x + 2"),
        lambda: compiled("def f(x): return x - 1"),
        lambda: compiled("A = 1\ndef f(x): return x + A"),
        lambda: compiled("A = 2\ndef f(x): return x + A"),
        lambda: compiled("def g(): return 1\ndef f(x): return g() or f(x)"),
        lambda: compiled("def g(): return 2\ndef f(x): return g() or f(x)"),
        lambda: compiled("class F:\n def __call__(self): return 1\nf = F()"),
        lambda: compiled("class F:\n def __call__(self): return 2\nf = F()"),
        lambda: te.Prior.normal(0.5, 0.1),
        lambda: te.Prior.normal(0.5, 0.2),
        lambda: stats.t(3),
        lambda: stats.t(4),
    ]
    described = [describe(make()) for make in variants]
    assert len(set(map(str, described))) == len(variants)
    assert described == [describe(make()) for make in variants]


def test_equal_numbers_are_one_setting():
    assert str(describe([1.0, np.int64(2), range(3, 5)])) == "[1, 2, [3, 4]]"
