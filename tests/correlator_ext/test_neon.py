import shutil
import subprocess
from pathlib import Path

from tests.conftest import unavailable

SOURCE = Path(__file__).parents[2] / "correlator_ext" / "src"


def checksums(program, compiler, level, kernels, *runner):
    sources = [Path(__file__).with_name("kernel_check.c"), *(SOURCE / f"kernel_{each}.c" for each in kernels)]
    subprocess.run(
        [compiler, level, "-std=c11", "-Wall", "-Werror", "-static", f"-I{SOURCE}", *sources, "-o", program], check=True
    )
    return dict(line.split() for line in subprocess.check_output([*runner, program], text=True).splitlines())


def test_neon_gives_the_portable_kernel_s_integers(tmp_path):
    if not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")):
        unavailable(
            "needs a compiler and an emulator for ARM (Debian: gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user)"
        )
    here = checksums(tmp_path / "here", "cc", "-O0", ["choice", "portable", "avx2", "avx512", "neon"])
    there = checksums(
        tmp_path / "there", "aarch64-linux-gnu-gcc", "-O3", ["choice", "portable", "neon"], "qemu-aarch64"
    )
    assert list(there) == ["neon", "portable"]
    assert len({*here.values(), *there.values()}) == 1
