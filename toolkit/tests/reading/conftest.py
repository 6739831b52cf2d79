import warnings

import pytest
from openpyxl import Workbook

from weibull_cclp import read_times


@pytest.fixture
def read(tmp_path):
    """The records of some content, with the text of any warnings in `.attrs["warned"]`."""

    def run(content, name="log", **options):
        path = tmp_path / name
        if isinstance(content, Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            records = read_times(path, **{"unit": "minutes"} | options)
        records.attrs["warned"] = " ".join(str(each.message) for each in caught)
        return records

    return run
