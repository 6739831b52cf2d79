"""Rerun the notebooks with nbval as older processors would, and compare with the stored text.

numpy, OpenBLAS and the C library choose their code by the processor, and the last bit of `exp`
differs with it. Each can be held to an older instruction set, but none to a newer one.
`processors.py oldest` tries only the oldest.
"""

import os
import platform
import subprocess
import sys

from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

IN_USE = [name for name in __cpu_dispatch__ if __cpu_features__[name]]
BEYOND_AVX2 = [name for name in IN_USE if name.startswith(("AVX512", "X86_V4"))]


def imitations() -> dict[str, dict[str, str]]:
    """The environment for each instruction set below this machine's own, the newest first."""
    found = {}
    if BEYOND_AVX2:
        found["AVX2"] = _held_back(BEYOND_AVX2, "Haswell")
    if IN_USE and platform.machine().lower() in ("x86_64", "amd64"):
        found["SSE4"] = _held_back(IN_USE, "Nehalem")
        found["SSE4"]["GLIBC_TUNABLES"] = "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX"
    elif IN_USE:
        found["numpy's baseline"] = {"NPY_DISABLE_CPU_FEATURES": " ".join(IN_USE)}
    return found


def _held_back(features: list[str], core: str) -> dict[str, str]:
    """A machine that sets its own OpenBLAS core may need it to compute rightly, so that stays."""
    return {
        "NPY_DISABLE_CPU_FEATURES": " ".join(features),
        "OPENBLAS_CORETYPE": os.environ.get("OPENBLAS_CORETYPE", core),
    }


def passes(name: str, settings: dict[str, str]) -> bool:
    print(f"Notebooks under {name}: {settings}", flush=True)
    options = ["--nbval", "--nbval-current-env", "--numprocesses=auto", "--dist=loadgroup", "-q"]
    command = [sys.executable, "-m", "pytest", *options, "notebooks"]
    return subprocess.run(command, env=os.environ | settings).returncode == 0


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["oldest"]):
        sys.exit("The only argument is `oldest`.")
    older = list(imitations().items())
    if not older:
        print("This machine has no older instruction set to imitate.")
    chosen = older[-1:] if sys.argv[1:] else [("this machine's own", {}), *older]
    if failed := [name for name, settings in chosen if not passes(name, settings)]:
        sys.exit(f"The notebooks differ under: {', '.join(failed)}.")
