import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from commands import run

from lumishape.runtime import progress_bar
from lumishape.runtime.atomic import atomic_write
from lumishape.runtime.progress_bar import never_silent, note_progress, now_doing
from lumishape.runtime.threads import threaded_map


def test_threads_take_a_generators_items_in_order_and_pass_on_its_error():
    def counted(last):
        for number in range(last):
            time.sleep(1e-4)  # lets another thread ask for the next
            yield number
        if last < 10:
            raise OverflowError

    assert threaded_map(lambda number: -number, counted(200), long=True) == [-number for number in range(200)]
    with pytest.raises(OverflowError):
        threaded_map(abs, counted(5), long=True)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(OSError, match="disk full"), atomic_write(tmp_path / "file") as file:
        file.write(b"ne")
        raise OSError("disk full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("fault", ["emptied index", "full disk"])
@pytest.mark.slow
def test_a_broken_compile_cache_costs_only_a_compile(tmp_path, fault):
    (tmp_path / "tiny.py").write_text(
        "from lumishape.runtime.compile import compiled\n"
        "@compiled\ndef twice(x: float) -> float:\n    return 2 * x\nprint(twice(2.0))"
    )
    command, env = [sys.executable, "-B", "tiny.py"], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    if fault == "full disk":
        command = ["sh", "-c", 'trap "" XFSZ; ulimit -f 1; exec "$@"', "sh", *command]
    else:
        run(command, tmp_path, env)
        (index,) = tmp_path.rglob("*.nbi")
        index.write_bytes(b"")
    assert run(command, tmp_path, env).stdout == "4.0\n"
    assert index.stat().st_size if fault == "emptied index" else not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_an_unwritable_cache_folder_leaves_the_source_alone_and_never_runs_stale_code(tmp_path):
    (tmp_path / "blocked").write_text("a file, so that no folder can be made in it")
    (tmp_path / "tiny.py").write_text(
        "from lumishape.runtime.compile import compiled\nfrom factor import FACTOR\n"
        "@compiled\ndef scaled(x: float) -> float:\n    return FACTOR * x\nprint(scaled(2.0))"
    )
    for cache, factor in (("blocked", 2), ("blocked", 3), ("cache", 4), ("cache", 5)):
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        done = run([sys.executable, "-B", "tiny.py"], tmp_path, {"NUMBA_CACHE_DIR": str(tmp_path / cache)})
        assert float(done.stdout) == 2 * factor
    assert not (tmp_path / "__pycache__").exists()


def test_processes_that_need_one_function_compile_it_once(tmp_path):
    (tmp_path / "tiny.py").write_text(
        "from lumishape.runtime.compile import compiled\n"
        "@compiled\ndef twice(x: float) -> float:\n    return 2 * x\nprint(twice(2.0))"
    )
    command, env = (
        [sys.executable, "-B", "tiny.py"],
        {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"},
    )
    with ThreadPoolExecutor() as pool:
        printed = [done.stdout for done in pool.map(lambda _: run(command, tmp_path, env), range(2))]
    assert all(text.endswith("4.0\n") for text in printed) and "".join(printed).count("data saved") == 1


def test_a_long_stage_gets_a_line_now_and_then(monkeypatch, caplog):
    monkeypatch.setattr(progress_bar, "_FIRST_LINE", 0)
    monkeypatch.setattr(progress_bar, "_TICK", 0.01)
    caplog.set_level("INFO", "lumishape")
    with never_silent("job 3: ", owns_terminal=False):
        now_doing("designing")
        note_progress("attempt 2")
        for _ in range(6000):
            if "job 3: designing, attempt 2: " in caplog.text:
                break
            time.sleep(0.01)
    assert "job 3: designing, attempt 2: " in caplog.text
