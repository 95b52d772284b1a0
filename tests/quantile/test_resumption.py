import io
import os
import shutil
import signal
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gibbs
from gibbs import Graph, InputError
from gibbs.quantile.models.published import PRIORS
from gibbs.quantile.replicates import smooth_replicates
from gibbs.quantile.settings import Settings

FIXTURES = Path(__file__).parent / "fixtures"
GRAPH = Graph.lattice(3, 4)
Y = np.arange(36.0).reshape(12, 3) % 7
RUN = {"chains": 3, "warmup": 30, "draws": 40, "thin": 3, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


class Crash(Exception):
    pass


def smooth(y=Y, graph=GRAPH, **settings):
    return gibbs.smooth(y, graph, **(RUN | settings))


def crash_after(sweeps, path, **settings):
    def crash(done, total):
        if done >= sweeps:
            raise Crash

    with pytest.raises(Crash):
        smooth(checkpoint=path, checkpoint_every=0, progress=crash, **settings)


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Where to checkpoint, with rounds of one kept draw and a save after each."""
    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)
    monkeypatch.setattr("gibbs.sampling.chains._TOO_SMALL_FOR_THREADS", 0)
    return tmp_path / "checkpoint.npz"


def first_report(path, **settings):
    reports = []
    fit = smooth(checkpoint=path, progress=lambda done, _: reports.append(done), **settings)
    return fit, reports[0]


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("sweeps", [10, 80], ids=["in warm-up", "later"])
def test_a_resumed_fit_is_the_uninterrupted_one_even_on_other_workers(path, prior, sweeps):
    crash_after(sweeps, path, prior=prior)
    resumed, first = first_report(path, prior=prior, workers=2)
    assert first > sweeps
    np.testing.assert_array_equal(resumed.draws, smooth(prior=prior).draws)


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_so_is_one_with_covariates(path, model):
    settings = {"model": model, "covariates": np.arange(12) ** 2}
    crash_after(80, path, **settings)
    resumed, first = first_report(path, workers=2, **settings)
    assert first > 80 and resumed.to_datatree().identical(smooth(**settings).to_datatree())


def test_resuming_draws_on_disk_after_target_ess_has_extended_the_run(path, backend, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", 0)
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 9000)
    settings = {"target_ess": 1e4, "max_draws": 70}
    crash_after(170, path, backend=backend, **settings)
    resumed = smooth(checkpoint=path, **settings)
    np.testing.assert_array_equal(resumed.draws, smooth(backend=backend, **settings).draws)


def test_resuming_does_not_depend_on_choosing_the_same_ordering(path, monkeypatch):
    whole = smooth()
    crash_after(80, path)
    monkeypatch.setattr("gibbs.engine.operator.elimination_order", lambda pattern: np.arange(12))
    np.testing.assert_array_equal(smooth(checkpoint=path).draws, whole.draws)


@pytest.mark.parametrize(("seconds_to_save", "gap"), [(0, 5), (1, 21)])
def test_slow_saves_are_made_less_often(path, monkeypatch, seconds_to_save, gap):
    clock, saves = SimpleNamespace(now=0), []

    def save(*_):
        saves.append(clock.now)
        clock.now += seconds_to_save

    def a_second_a_round(done, total):
        clock.now += 1

    clock.monotonic = lambda: clock.now
    monkeypatch.setattr("gibbs.sampling.checkpoint.time", clock)
    monkeypatch.setattr("gibbs.sampling.checkpoint._LEAST_WORK_PER_SAVE", 20)
    monkeypatch.setattr("gibbs.sampling.checkpoint_file.save", save)
    smooth(checkpoint=path, checkpoint_every=5, progress=a_second_a_round)
    assert set(np.diff(saves)) == {gap}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2])
def test_a_signal_is_passed_on_only_after_a_checkpoint(path, number):
    def earlier_handler(*_):
        raise Crash

    def send(done, total):
        if done >= 50:
            os.kill(os.getpid(), number)

    before = signal.signal(number, earlier_handler)
    try:
        with pytest.raises(Crash):
            smooth(checkpoint=path, progress=send)
        assert signal.getsignal(number) is earlier_handler
    finally:
        signal.signal(number, before)
    assert first_report(path)[1] > 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y + 1e-9}, "data or the graph differ"),
        ({"graph": Graph.chain(12)}, "data or the graph differ"),
        ({"operator": np.eye(12)}, "data or the graph differ"),
        ({"covariates": np.arange(12)}, "data or the graph differ"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"quantiles": [0.5]}, "quantiles was"),
    ],
)
def test_another_fits_checkpoint_is_refused_and_kept(path, change, message):
    crash_after(40, path)
    content = path.read_bytes()
    with pytest.raises(InputError, match=message):
        smooth(checkpoint=path, **change)
    assert path.read_bytes() == content


@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped"])
def test_a_damaged_checkpoint_is_named(path, damage):
    crash_after(140, path)
    content = bytearray(path.read_bytes())
    content[len(content) * 2 // 3] ^= 1
    path.write_bytes({"empty": b"", "truncated": content[:-300], "flipped": content}[damage])
    with pytest.raises(InputError, match="truncated or damaged"):
        smooth(checkpoint=path)


def test_a_pickle_inside_a_checkpoint_is_never_run(path, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    crash_after(140, path)
    with zipfile.ZipFile(path) as archive:
        whole = {name: archive.read(name) for name in archive.namelist()}
    np.save(trap := io.BytesIO(), np.array([Trap()]))
    for spoilt in ["header.json", "state/theta.npy", "draws/0.npy"]:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (whole | {spoilt: trap.getvalue()}).items():
                archive.writestr(name, content)
        with pytest.raises(InputError, match="damaged"):
            smooth(checkpoint=path)
        with pytest.raises(InputError):
            gibbs.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_full_disk_leaves_the_last_checkpoint_usable(path, file_size_limit):
    crash_after(40, path)
    with file_size_limit(path.stat().st_size + 5000), pytest.raises(InputError, match="free space"):
        smooth(checkpoint=path, checkpoint_every=0)
    assert list(path.parent.iterdir()) == [path]
    resumed, first = first_report(path)
    assert first > 40
    np.testing.assert_array_equal(resumed.draws, smooth().draws)


def test_a_joint_checkpoint_of_version_1_still_resumes(path):
    shutil.copy(FIXTURES / "joint-checkpoint-v1.npz", path)
    fit, first = first_report(path, model="joint", covariates=np.arange(12) ** 2)
    assert first > 36 and np.isfinite(fit.draws).all()


def test_checkpoint_version_1_still_resumes(path):
    shutil.copy(FIXTURES / "checkpoint-v1.npz", path)
    with np.load(path) as stored:
        kept = stored["draws/0"][:, :, :12].reshape(-1, 3, 2, 12).swapaxes(0, 1)
    fit = smooth(checkpoint=path, intervals="posterior")
    assert 0 < kept.shape[1] < fit.draws.shape[1] == 40 and np.isfinite(fit.draws).all()
    np.testing.assert_array_equal(fit.draws[:, : kept.shape[1]], kept)


@pytest.mark.parametrize("prior", ["horseshoe-published", "laplace"])
def test_version_1_continues_from_the_state_that_it_saved(path, prior):
    """The published sweep is unchanged, so it must give what that release gave in one run."""
    shutil.copy(FIXTURES / f"{prior}-checkpoint-v1.npz", path)
    fit, first = first_report(path, prior=prior, intervals="posterior")
    whole, kept = np.load(FIXTURES / f"{prior}-draws.npy"), (first - 1 - 30) // 3
    same = kept + 3 if prior.endswith("published") else kept
    assert 5 < kept < 30
    np.testing.assert_allclose(fit.draws[:, :same], whole[:, :same], atol=1e-6)


def test_version_2_still_resumes(path):
    shutil.copy(FIXTURES / "checkpoint-v2.npz", path)
    with np.load(path) as stored:
        kept = stored["draws/0"][:, :, :12].reshape(-1, 3, 2, 12).swapaxes(0, 1)
    np.testing.assert_array_equal(smooth(checkpoint=path).draws[:, : kept.shape[1]], kept)


def test_data_sets_that_share_lanes_get_the_draws_they_would_get_alone():
    data_sets, seeds = [Y, 100 * Y[::-1], Y**2], [5, 6, 5]
    settings = Settings(chains=3, warmup=30, draws=40, thin=3)
    together = smooth_replicates(data_sets, seeds, GRAPH, PRIORS["horseshoe"], settings)
    for fit, y, seed in zip(together, data_sets, seeds, strict=True):
        np.testing.assert_array_equal(fit.draws, smooth(y, seed=seed).draws)
    with pytest.raises(InputError, match="same number of values"):
        smooth_replicates([Y, Y[:, :2]], [0, 1], GRAPH, PRIORS["horseshoe"], settings)
