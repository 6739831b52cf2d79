"""The kernel of one notebook run: this Python, without the user's Jupyter and IPython settings."""

import logging
import os
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from weibull_study.folder import VARIABLE

_LAUNCHER = Path(__file__).with_name("launcher.py")
_LONGEST_SOCKET_FOLDER = 70  # bytes; a socket's whole path may have only about 100
_managers: weakref.WeakSet[AsyncKernelManager] = weakref.WeakSet()


@contextmanager
def isolated_kernel(notebook: Path, folder: Path, out: Path) -> Iterator[type[AsyncKernelManager]]:
    """A kernel manager class for papermill, which ignores all registered kernels.

    Its kernel is told the notebook's file, the study folder and the folder for its outputs.
    """
    posix = os.name == "posix"
    too_long = posix and len(os.fsencode(tempfile.gettempdir())) > _LONGEST_SOCKET_FOLDER
    with tempfile.TemporaryDirectory(dir="/tmp" if too_long else None) as private:
        # -P keeps the launcher's own folder off the import path.
        command = [sys.executable, "-P", str(_LAUNCHER), str(notebook), str(out)]
        spec = KernelSpec(argv=[*command, "-f", "{connection_file}"], language="python")

        class OnlyThisPython(KernelSpecManager):
            def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
                return spec

        class Manager(AsyncKernelManager):
            def __init__(self, **options: object) -> None:
                if posix:  # Kernels started side by side can race for a TCP port.
                    options.update(transport="ipc", ip=os.path.join(private, "k"))
                super().__init__(kernel_spec_manager=OnlyThisPython(), **options)
                _managers.add(self)

            async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
                ours = {"IPYTHONDIR": private, "PYTHONSTARTUP": "", VARIABLE: str(folder)}
                ours["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # An old ipykernel warns otherwise.
                if sys.platform == "win32":  # Keep the console's Ctrl-C from the kernel.
                    options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
                await super().start_kernel(**options | {"env": os.environ | ours})

        yield Manager


def kill_kernels() -> None:
    """End every kernel that this process has started, so that its notebook fails at once."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # It would report each death.
    for manager in list(_managers):
        if process := getattr(manager.provisioner, "process", None):
            process.kill()
