"""Builds the C extensions. Everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCE = "correlator_ext/src"
FLAGS = [
    "-O3",
    "-g0",
    "-std=c11",
    "-ffp-contract=off",
    "-fno-trapping-math",
    "-pthread",
    *os.environ.get("GLINTRX_CFLAGS", "").split(),
]


def front_end_extension(name: str) -> Extension:
    return Extension(
        f"frontends._{name}",
        [f"frontends/_{name}.pyx", f"frontends/src/{name}.c"],
        depends=[f"frontends/src/{name}.h"],
        include_dirs=["frontends/src", SOURCE],
        extra_compile_args=FLAGS,
    )


def extension(name: str, sources: list[str], headers: list[str]) -> Extension:
    # No -march flag: each kernel names its own instruction set and is chosen at run time.
    return Extension(
        f"correlator_ext.{name}",
        [f"correlator_ext/{name}.pyx", *(f"{SOURCE}/{source}.c" for source in sources)],
        depends=[f"{SOURCE}/{header}.h" for header in headers],
        include_dirs=[SOURCE],
        extra_compile_args=FLAGS,
        extra_link_args=["-pthread"],
    )


setup(
    options={"build_ext": {"parallel": True}},
    ext_modules=cythonize(
        [
            extension(
                "_engine",
                [
                    "engine",
                    "workers",
                    "kernel_choice",
                    "kernel_portable",
                    "kernel_avx2",
                    "kernel_avx512",
                    "kernel_neon",
                ],
                ["engine", "workers", "kernel", "kernel_simd"],
            ),
            Extension("frontends._unpack", ["frontends/_unpack.pyx"], extra_compile_args=[*FLAGS, "-funroll-loops"]),
            front_end_extension("condition"),
            front_end_extension("excise"),
            extension("synthesis", ["synth"], ["synth", "clones"]),
            extension("spectra", [], ["spectra", "clones"]),
        ],
        build_dir="build",
        language_level=3,
    ),
)
