"""Build the kernel: one source, compiled once for each instruction set."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

# Without the first two flags no loop with a square root or a select is vectorised, and
# CPython's -fwrapv hides from the compiler that loop indices are consecutive. -ffast-math
# would remove the NaN checks, and -march=native would tie a wheel to one processor.
COMMON_FLAGS = [
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-wrapv",
    "-fstrict-overflow",
    "-fstrict-aliasing",
    "-O3",
    "-g0",
]
# GCC alone: its loop rewrites below turn selects back into branches or into library calls.
GCC_FLAGS = [
    "-fno-thread-jumps",
    "-fno-split-paths",
    "-fno-tree-loop-distribute-patterns",
    "--param=vect-max-version-for-alias-checks=200",
    "--param=vect-epilogues-nomask=0",
]
# MSVC's defaults, /O2 and /fp:precise, are the right ones. It hides M_PI unless asked.
MSVC_FLAGS = ["/DCYTHON_INLINE=__forceinline", "/D_USE_MATH_DEFINES"]
# MSVC has no flag like these, so its single-precision builds do some sums in double.
SINGLE_LITERALS = {"gcc": "-fsingle-precision-constant", "clang": "-cl-single-precision-constant"}
# common/processor.pxi must ask the processor for all that these allow.
AVX2 = ["-mavx2", "-mfma"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512"]
INSTRUCTIONS = {"baseline": [], "avx2": AVX2, "avx512": AVX512}
MSVC_INSTRUCTIONS = {"baseline": [], "avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]}

PLATFORM = sysconfig.get_platform()
MACOS = PLATFORM.startswith("macosx")
TARGET = (MACOS and os.environ.get("ARCHFLAGS")) or PLATFORM
BUILDS = ["baseline"]
if any(name in TARGET for name in ("x86_64", "amd64", "universal2")):
    # macOS enables AVX-512 only when it is first used, so the processor's test never finds it.
    BUILDS += ["avx2"] if MACOS else ["avx2", "avx512"]
KERNELS = [build + precision for precision in ("", "_single") for build in BUILDS]
PLAIN = ["_kernel.text", "_kernel.cubes", "_kernel.lines", "_core.codes"]  # built only once
CHECKED = os.environ.get("GALPY_TRIAXFUDGE_BOUNDSCHECK") == "1"


def flags_for(family: str, module: str) -> list[str]:
    build = module.removesuffix("_single")
    if family == "msvc":
        return [*MSVC_INSTRUCTIONS.get(build, []), *MSVC_FLAGS]
    flags = INSTRUCTIONS.get(build, [])
    if MACOS and family == "clang":  # one command may compile for arm64 too
        flags = [word for flag in flags for word in ("-Xarch_x86_64", flag)]
    return [
        *flags,
        *COMMON_FLAGS,
        *(["-ffp-contract=off"] if module == "text" else []),  # it rounds with care
        *(GCC_FLAGS if family == "gcc" else []),
        *([SINGLE_LITERALS[family]] if module != build else []),
        "-DCYTHON_INLINE=inline __attribute__((always_inline, unused))",
    ]


class BuildKernel(build_ext):
    """Give each compiler only the flags that it knows."""

    def compiler_family(self) -> str:
        if self.compiler.compiler_type == "msvc":
            return "msvc"
        # Its name does not tell: cc may be either, and Apple's gcc is clang.
        version = subprocess.run([*self.compiler.compiler_so, "--version"], capture_output=True)
        return "clang" if b"clang" in version.stdout else "gcc"

    def build_extensions(self) -> None:
        try:
            family = self.compiler_family()
        except FileNotFoundError as error:
            raise PlatformError(f"The C compiler {error.filename} was not found.") from None
        for extension in self.extensions:
            extension.extra_compile_args = flags_for(family, extension.name.rpartition(".")[2])
        if family != "msvc":  # which sets itself up on first use, with no lock
            self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def translated(names: list[str]) -> dict[str, Extension]:
    """Run Cython on those modules of the package."""
    sources = {name: f"galpy_triaxfudge/{name.replace('.', '/')}.pyx" for name in names}
    extensions = cythonize(
        [Extension(f"galpy_triaxfudge.{name}", [source]) for name, source in sources.items()],
        build_dir="build/checked" if CHECKED else "build/cython",
        nthreads=os.cpu_count() if sys.platform == "linux" and sys.version_info < (3, 14) else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
    return {each.name.rpartition(".")[2]: each for each in extensions}


def kernel(name: str, source: Extension) -> Extension:
    """Return one build. It includes a translated source, and gives its entry point a new name."""
    translation = Path(source.sources[0])
    wrapper = translation.with_name(f"{name}_build.c")
    text = f'#define PyInit_{translation.stem} PyInit_{name}\n#include "{translation.name}"\n'
    if not wrapper.exists() or wrapper.read_text() != text:
        wrapper.write_text(text)
    return Extension(
        f"galpy_triaxfudge._kernel.{name}", [wrapper.as_posix()], depends=source.sources
    )


def source_of(name: str) -> str:
    if not name.endswith("_single"):
        return "in_double"
    return "in_wide_single" if name.startswith("avx512") else "in_single"


shared = sorted({f"_kernel.{source_of(name)}" for name in KERNELS})
modules = translated([*shared, *PLAIN])
kernels = [kernel(name, modules[source_of(name)]) for name in KERNELS]
setup(
    cmdclass={"build_ext": BuildKernel},
    ext_modules=[*kernels, *(modules[name.partition(".")[2]] for name in PLAIN)],
)
