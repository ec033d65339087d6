"""What belongs to the whole process is left as it was found."""

import base64
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import click
import matplotlib
import pytest
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_info

from pyrobincid._cli import main
from pyrobincid._data.threads import run_in_order
from pyrobincid._report import plots
from tests.helpers import EXAMPLE, analyze, cli


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def overlapping(work):
    """Run `work(pause)` in two threads, so that the first to reach its pause is also the first to finish."""
    first_paused, second_paused, first_done = threading.Event(), threading.Event(), threading.Event()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(work, lambda: first_paused.set() or second_paused.wait(1))  # unless they take turns
        first.add_done_callback(lambda _: first_done.set())
        assert first_paused.wait(60)
        second = pool.submit(work, lambda: second_paused.set() or first_done.wait(60))
        return first.result(), second.result()


def test_overlapping_work_gives_blas_its_threads_back():
    before, during = blas_threads(), []
    if max(before, default=1) == 1:
        pytest.skip("BLAS has one thread here")

    def work(pause):
        run_in_order([(10**6, lambda: (pause(), blas_threads())[1])], lambda _, threads: during.extend(threads))

    overlapping(work)
    assert set(during) == {1} and blas_threads() == before


def test_a_learner_works_inside_the_limit():
    """Many set a limit of their own, and would restore ours for good if theirs outlasted it."""
    seen = []

    class Watching(LinearRegression):
        def fit(self, x, y):
            seen.extend(blas_threads())
            return super().fit(x, y)

    analyze(learner=Watching(), method="saipw", treatments="trt.2", folds=2)
    assert set(seen) == {1}


def test_overlapping_plots_leave_the_settings_alone():
    def draw(pause):
        figure = plots.new_figure(2, 2)
        figure.add_subplot().set_title("治療")
        figure.canvas.mpl_connect("draw_event", lambda _: pause())
        return plots.data_uri(figure)

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        alone = draw(lambda: None)
        before = dict(matplotlib.rcParams.find_all("svg")), list(warnings.filters)
        assert overlapping(draw) == (alone, alone)
        assert (dict(matplotlib.rcParams.find_all("svg")), warnings.filters) == before
    assert "治療</text>" in base64.b64decode(alone.partition(",")[2]).decode()


def test_a_setting_made_while_a_plot_is_saved_is_kept():
    figure = plots.new_figure(2, 2)
    figure.canvas.mpl_connect("draw_event", lambda _: matplotlib.rcParams.update({"lines.linewidth": 7}))
    with matplotlib.rc_context():
        plots.data_uri(figure)
        assert matplotlib.rcParams["lines.linewidth"] == 7


def test_windows_takes_no_argument_for_a_pattern(tmp_path, monkeypatch):
    (tmp_path / "y~xc+xb").touch()
    monkeypatch.chdir(tmp_path)
    arguments = ["analyze", str(EXAMPLE), "--formula", "y~xc*xb", "--arm", "treatment", "--control", "trt.1"]
    arguments += ["--by", "t,subtype", "--method", "saipw", "--format", "csv"]
    expected = cli(*arguments)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr("sys.argv", ["pyrobincid", *arguments])
    monkeypatch.setattr("tests.helpers.main", lambda _: main())
    assert expected[0] == 0 and cli() == expected
