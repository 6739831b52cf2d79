"""The ways in which a run can fail."""


class RunError(RuntimeError):
    """A run failed, through no fault in the command's arguments."""


class NotebookError(RunError):
    """A notebook stopped. `kind` is the name of the exception raised in it, `reason` its text."""

    def __init__(self, notebook: str, where: str, kind: str, reason: str) -> None:
        super().__init__(notebook, where, kind, reason)
        self.notebook, self.where, self.kind, self.reason = notebook, where, kind, reason

    def __str__(self) -> str:
        return f"{self.notebook} failed {self.where}: {self.kind}: {self.reason}"
