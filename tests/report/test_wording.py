import pytest

from jaxnet.wording import listed


@pytest.mark.parametrize(
    ("names", "said"), [("ab", "a, b"), ("abc", "a, b, c"), ("abcd", "a, b and 2 more")]
)
def test_a_list_is_cut_only_where_that_shortens_it(names, said):
    assert listed(list(names), most=2) == said
