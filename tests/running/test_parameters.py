import pytest
import yaml

from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.grid import read_grid
from weibull_cclp.running.parameters import checked, defaults
from weibull_cclp.running.runner import declared, read

DECLARED = defaults(
    "level = 0.95  # a = b\ndraws: int = 1_000\nseed = 1\nflag = True\njob_limits = []\n"
    'case = "I"\nmethod = "exact"\nlabel = ""\nanything = None\n'
    "%load_ext autoreload\nshape = 2\npersons = 1e1\npair = (1, 2)\nrisk = 1 - level"
)


@pytest.mark.parametrize(
    ("name", "raw", "value"),
    [
        ("level", "1e-3", 0.001),
        ("draws", "1e5", 100_000),
        ("seed", "12345678901234567891", 12345678901234567891),
        ("flag", "false", False),
        ("job_limits", "[250, 500.5]", [250, 500.5]),
        ("label", 2024, "2024"),
        ("label", "no", "no"),
        ("anything", "[1]", "[1]"),
        ("shape", "0.8", 0.8),
        ("persons", "020", 20),
        ("pair", "[3, 4]", [3, 4]),
        ("risk", "1e-2", 0.01),
        ("risk", "[010]", [10]),
        ("risk", "a #1.csv", "a #1.csv"),
    ],
)
def test_a_value_takes_the_type_of_its_default(name, raw, value):
    found = checked({name: raw}, DECLARED)[name]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "raw", "message"),
    [
        ("levle", 0.9, "Unknown parameter 'levle'. Did you mean 'level'"),
        ("level", 95, "such as 0.95 for 95%, not 95"),
        ("level", "95%", "must be a number"),
        ("level", "nan", "must be a number"),
        ("level", True, "must be a number"),
        ("draws", 1000.5, "whole number"),
        ("draws", "inf", "whole number"),
        ("draws", 5, "at least 100"),
        ("seed", -1, "zero or more"),
        ("flag", "perhaps", "true or false"),
        ("job_limits", "250, 500", "square brackets"),
        ("job_limits", "[250", "square brackets"),
        ("job_limits", [250], "two positive numbers"),
        ("job_limits", [250, -1], "two positive numbers"),
        ("job_limits", "[1:30, 0x10]", "two positive numbers"),
        ("case", 2, "I or II"),
        ("method", "weibull", "one of exact, normal"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(name, raw, message):
    with pytest.raises(ValueError, match=message):
        checked({name: raw}, DECLARED)


@pytest.mark.parametrize("text", ["020", "008", "5e2", "1E3", "1_000", "+7", ".5", "2.", "1.10"])
def test_a_value_means_the_same_alone_in_a_list_and_in_a_grid(text, tmp_path):
    known = {"size": 1.5, "sizes": [], "label": "", "anything": None}
    assert checked({"size": text}, known) == {"size": float(text)}
    assert checked({"sizes": f"[[{text}], 1]"}, known) == {"sizes": [[float(text)], 1]}
    lines = [f"{name}: [{text}]" for name in ("size", "label", "anything")]
    (tmp_path / "g.yml").write_text("\n".join([*lines, f"both: [{{sizes: [{text}, '{text}']}}]"]))
    (point,) = read_grid(tmp_path / "g.yml", known)
    assert yaml.safe_load(yaml.safe_dump(point)) == {
        "size": float(text),
        "label": text,
        "anything": float(text),
        "sizes": [float(text), text],
    }


def test_a_grid_keeps_the_rest_of_yaml(tmp_path):
    (tmp_path / "g.yml").write_text(
        "time_limit: .inf\nboth:\n- &first {flag: no, anything: null, label: no}\n"
        "- {<<: *first, flag: True}\n"
    )
    common = {"time_limit": float("inf"), "anything": None, "label": "no"}
    points = read_grid(tmp_path / "g.yml", DECLARED | {"time_limit": 1.0})
    assert points == [common | {"flag": False}, common | {"flag": True}]


def test_a_grid_says_how_to_write_one_list(tmp_path):
    (tmp_path / "g.yml").write_text("job_limits: [500, 1000]")
    with pytest.raises(ValueError, match=r"write `job_limits: \[\[500, 1000\]\]`"):
        read_grid(tmp_path / "g.yml", DECLARED)
    (tmp_path / "g.yml").write_text("job_limits: [[500, 1000]]")
    assert read_grid(tmp_path / "g.yml", DECLARED) == [{"job_limits": [500, 1000]}]


@pytest.mark.parametrize("path", notebook_paths(), ids=lambda path: path.stem)
def test_editing_a_number_of_the_study_does_not_change_its_type(path):
    for name, default in declared(read(path)).items():
        if type(default) is float:
            assert checked({name: "0.5"}, {name: 2}) == {name: 0.5}
        elif type(default) is int:
            assert repr(checked({name: 1e3}, {name: 1e3})[name]) == "1000"
