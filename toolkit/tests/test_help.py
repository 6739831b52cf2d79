"""`help()` on a public name describes every argument, and its example gives what it shows."""

import doctest
import inspect
import re

import pytest

import weibull_cclp
from weibull_cclp.planning.api import StaffingPlan
from weibull_cclp.solver.result import Result

EXPORTED = [getattr(weibull_cclp, name) for name in weibull_cclp.__all__]
RETURNED = [Result, StaffingPlan]
each_of = {"ids": lambda item: item.__name__}


def section(item, title):
    """The text under a numpydoc heading."""
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(item), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def described(item, title):
    """The names in a section that have a description below them."""
    entries = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    \S", section(item, title), flags=re.M)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("item", [*EXPORTED, StaffingPlan.save], **each_of)
def test_every_argument_is_described(item):
    names = [name for name in inspect.signature(item).parameters if name[0] != "_"]
    assert sorted(described(item, "Parameters")) == sorted(set(names) - {"self"})


@pytest.mark.parametrize("item", list(filter(inspect.isfunction, EXPORTED)), **each_of)
def test_what_is_returned_is_described(item):
    assert section(item, "Returns")


@pytest.mark.parametrize("item", RETURNED, **each_of)
def test_every_attribute_of_a_result_is_described(item):
    properties = [name for name, _ in inspect.getmembers(item, inspect.isdatadescriptor)]
    public = {name for name in [*item.__annotations__, *properties] if name[0] != "_"}
    assert public and public <= set(described(item, "Attributes"))


@pytest.mark.parametrize("item", EXPORTED + RETURNED, **each_of)
def test_the_example_gives_what_it_shows(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(item, "Examples"), {}, "", None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("item", [weibull_cclp.Weibull, weibull_cclp.Copula], **each_of)
def test_every_member_says_what_it_is(item):
    members = [name for name in dir(item) if name[0] != "_"]
    assert members and [name for name in members if not getattr(item, name).__doc__] == []
