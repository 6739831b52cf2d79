"""Run cases with the `weibull_cclp` that is on the path, and append a line of JSON for each.

The argument is the file to append to, and standard input has the cases' names. With no argument,
this prints every name.
"""

import faulthandler
import json
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

TOOLKIT = Path(__file__).resolve().parents[2]
sys.path += [str(TOOLKIT / "benchmarks"), str(TOOLKIT / "tests")]
_PATIENCE = 120  # seconds, after which a case counts as hung and this process ends


def observed(case) -> dict:
    """What the case returns or raises, its warnings, and what it prints."""
    with tempfile.TemporaryFile() as noise, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for stream in (1, 2):
            os.dup2(noise.fileno(), stream)
        start = time.monotonic()
        try:
            found = case()
        except Exception as error:
            found = {"exception": f"{type(error).__name__}: {error}"}
        noise.seek(0)
        written = noise.read(200).decode(errors="replace")
    messages = sorted({str(each.message) for each in caught})
    return found | {"warnings": messages, "printed": written, "seconds": time.monotonic() - start}


def main() -> None:
    import calls
    import files
    import released
    import solves

    parts = calls, files, released, solves
    cases = {name: case for part in parts for name, case in part.cases()}
    if len(sys.argv) == 1:
        print("\n".join(cases))
        return
    with open(sys.argv[1], "a", encoding="utf-8", buffering=1) as out:
        for name in sys.stdin.read().splitlines():
            faulthandler.dump_traceback_later(_PATIENCE, exit=True)
            out.write(json.dumps(observed(cases[name]), default=str) + "\n")


if __name__ == "__main__":
    main()
