"""What notebooks 00 to 04b, the study of the paper, have in common. It does not use the toolkit.

The mathematics is in three files. `weibull.py` has the times, `sums.py` has the models of
P[T1 + T2 <= w], and `plans.py` lists every plan and takes the best.

`paper.py` builds the paper's examples from the files that `tables.py` reads and `folder.py` finds,
and `misreadings.py` varies their digits. The others serve a running notebook: `notebook.py`,
`parameters.py`, `spreadsheets.py`, `style.py` and `wording.py`.
"""


class InputError(ValueError):
    """A file or an option that the user has to correct."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback."""
        return [str(self)]
