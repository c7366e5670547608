"""Which warnings fail a test."""

import warnings

import pytest

import atsmjax as aj


@pytest.mark.parametrize("category", [aj.ConvergenceWarning, UserWarning, RuntimeWarning])
def test_our_own_warnings_are_errors(category):
    with pytest.raises(category):
        warnings.warn("Something is wrong.", category, stacklevel=1)


@pytest.mark.parametrize(
    ("text", "category"),
    [("It will go.", DeprecationWarning), ("It will change.", FutureWarning), ("It is Deprecated.", UserWarning)],
)
def test_a_librarys_deprecation_is_only_shown(text, category):
    with warnings.catch_warnings(record=True) as shown:
        warnings.warn(text, category, stacklevel=1)
    assert [each.category for each in shown] == [category]
