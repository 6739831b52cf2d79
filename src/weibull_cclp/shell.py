"""Quoting for commands and options that a message offers the reader to copy."""

import os
import re
import shlex


def command_line(*words: str) -> str:
    """The words, quoted for this system's shell: cmd.exe on Windows, and otherwise sh."""
    return " ".join(map(_quoted_for_cmd if os.name == "nt" else shlex.quote, words))


def as_parameters(message: str) -> str:
    """A message of notebook 06, with each option of `plan` written as the notebook's parameter."""
    message = re.sub(r"--column (')?(\w+)=((?(1)[^']*|\w+))'?", r'-p columns "{\2: \3}"', message)
    message = re.sub(r"--(column|sheet)\b", r"-p \1s", message)
    return re.sub(r"(?<= )--([a-z][a-z-]+)", lambda m: f"-p {m[1].replace('-', '_')}", message)


def _quoted_for_cmd(word: str) -> str:
    """One argument that cmd.exe passes on unchanged.

    A quote is doubled, and so are the backslashes before one. cmd.exe expands %NAME% even between
    quotes, so it is written as %"NAME"%, which names no variable.
    """
    if re.fullmatch(r"[\w=:./\\-]+", word):
        return word
    parts = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "%".join(f'"{part}"' for part in parts)
