"""Cost, true probability and time of four methods as size and skew grow."""

from common import allocations, header, row, synthetic_allocation

from weibull_cclp import allocate

METHODS = ("exact", "normal", "cvar", "saa")
TIME_LIMIT = 20


def main() -> None:
    cases = allocations()
    for shape in (4, 2, 1, 0.5):
        shapes = (0.8 * shape, 1.25 * shape)
        cases[f"shape {shape}"] = synthetic_allocation(5, 5, shapes, (7, 13), safety=0.985)
    header("Case", *METHODS)
    for name, case in cases.items():
        cells = []
        for method in METHODS:
            result = allocate(
                **case, method=method, time_limit=TIME_LIMIT, explain=False, progress=False
            )
            found = result.status
            if result.plan is not None:
                stopped = "*" * (result.status == "feasible")
                found = f"{result.objective:.1f}{stopped}, {result.probabilities.min():.3f}"
            cells.append(f"{found}, {result.seconds:.1f} s")
        row(name, *cells)


if __name__ == "__main__":
    main()
