"""Statements with named parameters."""

from typing import NamedTuple

import pytest

from datex_service.postgres.sql import Statement


class Row(NamedTuple):
    id: str
    ended: bool | None


def test_a_name_has_one_number_however_often_it_is_used():
    statement = Statement("SELECT :feed::text, :upto, :feed, ':quoted' -- :comment's\n, :last")
    assert statement(upto=2, last=3, feed=1) == (
        "SELECT $1::text, $2, $1, ':quoted' -- :comment's\n, $3",
        *(1, 2, 3),
    )


def test_rows_become_one_array_for_each_field():
    statement = Statement("SELECT * FROM unnest(:rows.ended::boolean[], :rows.id::text[])")
    assert statement(rows=[Row("A", None), Row("B", True)])[1:] == ([None, True], ["A", "B"])
    assert statement(rows=[Row("A", None)])[1:] == ([], ["A"])
    assert statement(rows=[])[1:] == ([], [])


@pytest.mark.parametrize("arguments", [{}, {"feed": 1, "part": 2}, {"fed": 1}])
def test_a_missing_or_unknown_argument_is_an_error(arguments):
    with pytest.raises(TypeError, match="feed"):
        Statement("SELECT :feed")(**arguments)
