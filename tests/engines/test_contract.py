"""What every engine promises, checked on each real one."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from truncevt import engines
from truncevt.engines import Sampling, with_cmdstan
from truncevt.engines.chains import to_arviz, without_slashes
from truncevt.errors import EngineError, InputError

PROGRAM = Path(__file__).with_name("normal.stan")
Y = np.array([0.3, 1.9, 2.4, 0.8])
DATA = {"N": 4, "y": Y, "funnel": 0, "two_modes": 0, "third": 1 / 3}
SHORT = {"chains": 2, "warmup": 150, "draws": 50}


def run(engine, seed=1, *, inits=None, parallel=True, settings=SHORT, **data):
    sampling = Sampling(seed=seed, **settings)
    return engines.sample(
        PROGRAM, DATA | data, sampling, engine=engine, inits=inits, parallel=parallel
    )


@pytest.mark.parametrize("dense", [False, True])
def test_finds_the_known_posterior_and_says_nothing(engine, dense, capfd):
    chains = run(engine, settings={"dense_metric": dense})
    mu = chains.flat("mu")
    assert mu.mean() == pytest.approx(Y.sum() / 5, abs=0.03)
    assert mu.std() == pytest.approx(5**-0.5, rel=0.05)
    assert chains.flat("predicted").std() == pytest.approx(1.2**0.5, rel=0.05)
    assert chains.engine == engine
    assert chains.warnings(["mu", "v", "w"]) == []
    assert capfd.readouterr() == ("", "")


def test_shapes_order_and_precision(engine):
    chains = run(engine)
    draws = chains.draws
    assert {name: values.shape[2:] for name, values in draws.items()} == {
        **dict.fromkeys(["mu", "v", "echo", "predicted", "count", "endless"], ()),
        **{"w": (2,), "grid": (2, 3), "nested": (2, 3), "single": (1,)},
    }
    assert {values.shape[:2] for values in draws.values()} == {(2, 50)}
    assert chains.divergent.shape == chains.tree_depth.shape == (2, 50)
    table = np.arange(1, 7).reshape(2, 3)
    assert_array_equal(draws["grid"], table + draws["mu"][..., None, None])
    assert (draws["nested"] == table).all()
    assert (draws["echo"] == 1 / 3).all()
    assert (draws["count"] == 4).all()
    assert (draws["endless"] == np.inf).all()
    assert_array_equal(pickle.loads(pickle.dumps(chains)).flat("w"), chains.flat("w"))


def test_one_chain_and_no_data(engine):
    chains = run(engine, settings={"chains": 1}, N=0, y=np.empty(0))
    assert chains.draws["w"].shape == (1, 1000, 2)
    assert chains.flat("mu").std() == pytest.approx(1, rel=0.1)


def test_seeds(engine):
    first = run(engine).draws
    for again in run(engine), run(engine, parallel=False):
        assert_array_equal(again.draws["mu"], first["mu"])
        assert_array_equal(again.draws["predicted"], first["predicted"])
    others = [run(engine, seed).draws["mu"] for seed in (0, 2, 2**40, None, None)]
    chains = np.concatenate([first["mu"], *others])
    assert len(np.unique(chains[:, -1])) == len(chains)


def test_inits_reach_their_own_chains(engine):
    inits = [{"mu": 0.0, "v": v, "w": np.zeros(2)} for v in (30.0, -30.0)]
    apart = run(engine, inits=inits, two_modes=1)
    assert_allclose(apart.draws["v"].mean(axis=1), [30, -30], atol=1)
    assert any("chains do not agree" in message for message in apart.warnings(["v"]))
    together = run(engine, inits=inits[1], two_modes=1)
    assert_allclose(together.draws["v"].mean(axis=1), [-30, -30], atol=1)


def test_divergences_are_seen_and_said(engine, capfd):
    chains = run(engine, settings={"draws": 500, "warmup": 200, "adapt_delta": 0.6}, funnel=1)
    assert chains.diagnostics(["v"])["divergences"] == chains.divergences > 0
    assert f"{chains.divergences} of Stan's 2000 draws diverged" in chains.warnings(["v"])[0]
    assert capfd.readouterr() == ("", "")


def test_too_few_draws_are_said(engine):
    assert any("Raise draws" in message for message in run(engine).warnings(["mu"]))


@pytest.mark.parametrize(
    "fault",
    [
        {"N": 5},
        {"funnel": 2},
        {"y": np.array([0, 1, 2, np.inf])},
        {"inits": {"mu": 0.0, "v": 0.0, "w": np.zeros(3)}},
    ],
    ids=["size", "bound", "no density", "init"],
)
def test_failures_become_engine_errors(engine, fault, capfd):
    with pytest.raises(EngineError, match="could not run the model"):
        run(engine, **fault)
    assert capfd.readouterr() == ("", "")


def test_a_program_that_does_not_parse(engine, tmp_path, capfd):
    program = tmp_path / "broken.stan"
    program.write_text("parameters { real mu } model { }")
    with pytest.raises(EngineError):
        engines.sample(program, {}, Sampling(), engine=engine)
    assert capfd.readouterr() == ("", "")


def test_threads_at_once(engine):
    def draws(seed):
        return run(engine, seed, y=Y + seed).draws["mu"]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(draws, range(4)))
    assert_array_equal(together, [draws(seed) for seed in range(4)])


@pytest.mark.parametrize(("chains", "parallel"), [(1, True), (1, False), (2, False)])
def test_serial_runs_from_a_plain_thread(engine, chains, parallel):
    options = {"settings": SHORT | {"chains": chains}, "parallel": parallel}
    with ThreadPoolExecutor(1) as pool:
        threaded = pool.submit(run, engine, **options).result()
    assert_array_equal(threaded.draws["mu"], run(engine, **options).draws["mu"])


def test_to_arviz(engine):
    pytest.importorskip("arviz")
    chains = run(engine)
    data = to_arviz({name: chains.draws[name] for name in ("mu", "grid")}, chains.divergent)
    assert_array_equal(data.posterior["grid"], chains.draws["grid"])
    assert data.posterior["mu"].dims == ("chain", "draw")
    assert_array_equal(data.sample_stats["diverging"], chains.divergent)


def test_names_with_a_slash_suit_the_tree_of_arviz_1():
    xarray = pytest.importorskip("xarray")
    draws = without_slashes({"m/s": np.zeros(2), "m_s": np.ones(2), "a/b": np.ones(2)})
    tree = xarray.DataTree(xarray.Dataset({name: ("draw", v) for name, v in draws.items()}))
    assert list(tree.data_vars) == ["m_s_", "m_s", "a_b"]
    assert not tree["m_s_"].any()


def test_choice_of_engine():
    preferred = "cmdstan" if engines.statuses()["cmdstan"][0] else "stanli"
    assert engines.resolve("stan") == engines.resolve("auto") == preferred
    with pytest.raises(InputError, match="Did you mean 'stanli'"):
        engines.resolve("stanly")


def test_a_missing_cmdstan_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nothing"))
    with pytest.raises(EngineError, match="install_cmdstan"):
        engines.resolve("cmdstan")
    assert engines.resolve("stan") == "stanli"


@pytest.mark.parametrize(
    "settings", [{"chains": 0}, {"draws": 2.5}, {"adapt_delta": 95}, {"seed": -1}], ids=str
)
def test_refuses_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Sampling(**settings)


WORKER = """
import sys
from pathlib import Path
from truncevt import engines
from truncevt.engines import sources, with_cmdstan

program = Path(sys.argv[1])
data = {"N": 1, "y": [1.0], "funnel": 0, "two_modes": 0, "third": 0.0}
chains = engines.sample(program, data, engines.Sampling(1, 50, 10, seed=1), engine="cmdstan")
print(with_cmdstan.executable(sources.source(program)).stat().st_mtime_ns, chains.flat("mu")[-1])
"""
only_cmdstan = pytest.mark.parametrize("engine", ["cmdstan"], indirect=True)


@only_cmdstan
def test_cmdstan_compiles_once_for_many_processes(engine, tmp_path, monkeypatch):
    cache, folder = tmp_path / "a cache", tmp_path / "stan"
    folder.mkdir()
    program = folder / PROGRAM.name
    program.write_text(PROGRAM.read_text())
    folder.chmod(0o555)
    monkeypatch.setenv("TRUNCEVT_CACHE", str(cache))
    command = [sys.executable, "-c", WORKER, str(program)]
    workers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    printed = {worker.communicate()[0] for worker in workers}
    assert [worker.returncode for worker in workers] == [0, 0, 0]
    printed.add(subprocess.check_output(command, text=True))
    assert len(printed) == 1
    assert len(list(cache.glob("*/model.stan"))) == 1
    assert list(folder.iterdir()) == [program]


@only_cmdstan
def test_a_cache_that_cannot_be_written(engine, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TRUNCEVT_CACHE", str(tmp_path / "file"))
    with pytest.raises(EngineError, match="Set TRUNCEVT_CACHE"):
        with_cmdstan.executable(PROGRAM.read_text())
