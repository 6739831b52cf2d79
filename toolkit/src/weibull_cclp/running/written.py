"""The record of what each run wrote in a folder, so that a rerun replaces nothing else."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

RECORDS = ".weibull-cclp-written"


@dataclass(frozen=True)
class Written:
    """The files that `writer`, a notebook's name, has written in `folder`, a resolved path."""

    folder: Path
    writer: str

    @property
    def record(self) -> Path:
        return self.folder / RECORDS / self.writer

    def files(self) -> list[Path]:
        """None are known in a folder from a release that kept no record."""
        lines = self.record.read_text("utf-8").splitlines() if self.record.exists() else []
        paths = [self.folder / line for line in lines]
        return [path for path in paths if path.parent.resolve().is_relative_to(self.folder)]

    def remove(self) -> None:
        """Delete the files, and begin an empty record."""
        for path in self.files():
            path.unlink(missing_ok=True)
        self.record.parent.mkdir(parents=True, exist_ok=True)
        self.record.write_bytes(b"")

    def replace_with(self, source: Path, files: list[Path]) -> None:
        """Remove this writer's files, and move these here from the folder `source`."""
        self.remove()
        for file in filter(Path.exists, files):
            target = self.claim(self.folder / file.relative_to(source))
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)

    def discard(self) -> None:
        """Delete the files, their record, and any folder that this leaves empty."""
        paths = [*self.files(), self.record]
        self.remove()
        self.record.unlink()
        for path in paths:
            for folder in takewhile(lambda each: each != self.folder.parent, path.parents):
                with suppress(OSError):
                    folder.rmdir()

    def claim(self, path: Path) -> Path:
        """Record a file before it is written. It gets another name if another writer has it."""
        path = path.parent.resolve() / path.name
        if not (path.is_relative_to(self.folder) and self.record.exists()):
            return path
        writers = {record.name for record in self.record.parent.glob("[!.]*")} - {self.writer}
        taken = {file for writer in writers for file in Written(self.folder, writer).files()}
        while path in taken:
            path = path.with_name(f"{self.writer}-{path.name}")
        with self.record.open("a", encoding="utf-8") as record:
            print(path.relative_to(self.folder).as_posix(), file=record)
        return path
