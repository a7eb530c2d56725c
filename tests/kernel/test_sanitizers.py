import sys

from helpers import PLAIN_PYTEST, ROOT, execute


def test_the_kernel_is_clean_under_the_address_and_undefined_behaviour_sanitizers(tmp_path):
    options = [
        "-DHADTRX_SANITIZE=ON",
        "-DCMAKE_BUILD_TYPE=None",
        f"-DPython_EXECUTABLE={sys.executable}",
    ]
    execute("cmake", "-S", ROOT, "-B", tmp_path, *options)
    execute("cmake", "--build", tmp_path)
    (kernel,) = tmp_path.glob("python/gnuradio/hadtrx/_kernel*.so")
    assert b"__asan_report" in kernel.read_bytes() and b"__ubsan_handle" in kernel.read_bytes()
    # libstdc++ too, or the sanitizer cannot intercept the first C++ exception.
    preload = [
        execute("c++", f"-print-file-name={name}").stdout.strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {
        "LD_PRELOAD": " ".join(preload),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": tmp_path / "python",
    }
    words = *PLAIN_PYTEST, "tests/kernel/test_kernel.py"
    assert " passed" in execute(sys.executable, *words, env=environment, cwd=ROOT).stdout
