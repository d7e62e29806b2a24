import pytest

from smgym.support import checks


def test_a_bare_string_is_no_list():
    assert checks.listed("heuristics", iter(["greedy"])) == ["greedy"]
    with pytest.raises(ValueError, match=r"heuristics must be a list, not 'greedy'; write \['greedy'\]"):
        checks.listed("heuristics", "greedy")
    with pytest.raises(ValueError, match="weights must be a list"):
        checks.listed("weights", 0.3)
