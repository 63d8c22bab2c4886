"""Progress, threads and cancelling."""

import gc
import os
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import viewbits
from conftest import Clip, moving_ball, streams


def test_progress_counts_up_on_the_calling_thread(clip: Clip) -> None:
    calls: list[tuple[str, int, int]] = []

    def progress(stage: str, done: int, total: int) -> None:
        assert threading.current_thread() is threading.main_thread()
        calls.append((stage, done, total))

    viewbits.encode(clip.scene(), "out", rate=150, progress=progress)
    assert [it[1:] for it in calls if it[0] == "scoring"] == [(done, 5) for done in range(6)]
    assert all(done <= total for _, done, total in calls)


def test_an_exception_at_any_call_of_progress_leaves_the_earlier_output(clip: Clip) -> None:
    calls: list[object] = []
    viewbits.encode(
        clip.scene(), "out", qp=40, method="auto", progress=lambda *it: calls.append(it)
    )
    before = streams("out")
    for last in range(len(calls)):
        remaining = list(range(last))
        with pytest.raises(IndexError, match="pop from empty list"):
            viewbits.encode(
                clip.scene(),
                "out",
                qp=20,
                method="auto",
                progress=lambda *_, it=remaining: it.pop(),
            )
        assert [it.name for it in Path().iterdir()] == ["out"]
        assert streams("out") == before


def test_ctrl_c_from_another_thread_cancels_and_cleans_up(
    clip: Clip, capfd: pytest.CaptureFixture[str]
) -> None:
    """That thread gets to run only if the GIL is released: the job calls no Python as it codes."""
    is_over = threading.Event()
    # A shell has its background jobs ignore the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt() -> None:
        while not is_over.wait(0.005):
            if any(Path().glob(".viewbits-partial-*/*/*.264")):
                return os.kill(os.getpid(), signal.SIGINT)

    scene = moving_ball(40, 240, 320).scene()
    with ThreadPoolExecutor() as pool:
        pool.submit(interrupt)
        try:
            with pytest.raises(KeyboardInterrupt):
                viewbits.encode(scene, "out", rate=500, preset="slow")
        finally:
            is_over.set()
    assert not list(Path().iterdir())
    assert capfd.readouterr().err == ""
    assert viewbits.encode(clip.scene(), "out", qp=30)["frames"] == 5


def test_jobs_run_side_by_side_and_fail_alone(clip: Clip) -> None:
    def encode(name: str, divisor: int) -> None:
        viewbits.encode(clip.scene(), name, rate=150, progress=lambda *_: 1 / divisor)

    with ThreadPoolExecutor(3) as pool:
        jobs = [pool.submit(encode, *it) for it in [("a", 1), ("b", 0), ("c", 1)]]
    assert [type(it.exception()) for it in jobs] == [type(None), ZeroDivisionError, type(None)]
    assert streams("a") == streams("c")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, processes are not forked")
def test_a_forked_process_can_code() -> None:
    script = """if True:
        import multiprocessing, numpy, viewbits
        scene = viewbits.Scene(numpy.zeros((32, 32, 3), "uint8"), numpy.eye(32))
        def frames(name): return viewbits.encode(scene, name, qp=30)["frames"]
        frames("parent")
        with multiprocessing.get_context("fork").Pool(2) as pool: print(pool.map(frames, "ab"))
    """
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60) == b"[1, 1]\n"


def test_a_finished_job_holds_no_array(clip: Clip) -> None:
    texture = clip.texture.copy()
    held = weakref.ref(texture)
    viewbits.encode(viewbits.Scene(texture, clip.depth, fps=25), "out", qp=30)
    del texture
    gc.collect()
    assert held() is None
