import os
import subprocess
import sys

import numba

from svlib._jit import kernel

HEADER = "from svlib._jit import kernel\n"
CALLER = HEADER + "from callee import inner\n@kernel\ndef outer(): return inner()\n"
REPORT = "from caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    def value_and_cache_hits(constant):
        (tmp_path / "callee.py").write_text(HEADER + f"@kernel\ndef inner(): return {constant}\n")
        command = [sys.executable, "-B", "-c", REPORT]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [value_and_cache_hits(n) for n in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_kernel_runs_where_no_cache_folder_can_be_written(monkeypatch):
    def refuse(self):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    doubled = kernel(lambda x: 2 * x)
    assert doubled(3) == 6 and doubled.stats.cache_path is None


def test_the_cache_is_dropped_when_a_shared_option_changes(tmp_path):
    (tmp_path / "shared.py").write_text("import os\nMODEL = os.environ['MODEL']\n")
    source = "from shared import MODEL\n@kernel(error_model=MODEL)\ndef outer(): return 1\n"
    (tmp_path / "caller.py").write_text(HEADER + source)

    def cache_hits(model):
        command, env = [sys.executable, "-B", "-c", REPORT], os.environ | {"MODEL": model}
        return subprocess.check_output(command, cwd=tmp_path, text=True, env=env).split()[1]

    assert [cache_hits(model) for model in ("numpy", "numpy", "python")] == ["0", "1", "0"]


def test_one_blas_thread_covers_a_library_that_is_imported_later():
    script = (
        "from svlib._parallel import one_blas_thread\n"
        "with one_blas_thread: pass\n"
        "import scipy.linalg, threadpoolctl\n"
        "with one_blas_thread: print({i['num_threads'] for i in threadpoolctl.threadpool_info()})"
    )
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=env) == "{1}\n"
