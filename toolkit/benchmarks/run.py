"""Run the benchmarks, each in a process of its own, and print their Markdown tables."""

import subprocess
import sys
from pathlib import Path

NAMES = (
    "sums",
    "solver",
    "models",
    "integers",
    "joint",
    "textbook",
    "features",
    "soundness",
    "methods",
    "reading",
    "coverage",
    "withheld",
    "wind",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
