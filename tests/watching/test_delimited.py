import numpy as np
import pytest

from swarm_agents.recording.delimited import read_delimited
from swarm_envs.errors import UsageError

PLAIN = "id,x,y\né,1234.5,-0.25\nb,2,\n"


def read(tmp_path, content, most_rows=100):
    path = tmp_path / "a.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_delimited(path, most_rows)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r", "\r\n", "\n\n", ",\n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", ", ", " , ")),
        PLAIN.rstrip(),
        PLAIN + ",,\n  \n",
        "Trial 3,,\n\n" + PLAIN,
        "sep=;\nid;x;y\né;1.234,5;-0,25\nb;2;NA\n",
        'ID,X,Y\né,"1,234.5",−0.25\nb,2.0,n/a\n',
        'id,x,y\né,"1234,5","-0,25"\nb,2,\n',
        ",y,id,note,x\n0,-0.25,é,fine,1234.5\n1,inf,b,,2\n",
        "id   x       y\n é   1234.5  -0.25\n b   2       NaN\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content, tmp_path):
    table = read(tmp_path, content)
    assert table.text("id").tolist() == ["é", "b"]
    assert table.numbers("x").tolist() == [1234.5, 2]
    np.testing.assert_array_equal(table.numbers("y", missing=True), [-0.25, np.nan])


def test_a_header_has_any_number_of_rows(tmp_path):
    assert read(tmp_path, "a,a\nx,y\n1,2\n").header == [["a", "a"], ["x", "y"]]
    bare = read(tmp_path, "1\t2\n3\t4\n")
    assert bare.header == [] and bare.counts(1).tolist() == [2, 4]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("x,y\n1,2\n\n,3\n", "line 4, column x has no value"),
        ("Title\nx,y\n1,2\n1o,3\n", "line 4, column x has '1o'"),
        ("x;y\n1,5;2,5\n1.5;3\n", "line 3, column x has '1.5'"),
        ("x,y\n1,2\n1,2,5\n", "line 3, column 3"),
        ("x,x\n1,2\n", "2 columns named x"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        ("x,y\n" + "1,2\n" * 101, "limit of 100 rows"),
    ],
)
def test_what_cannot_be_read_is_refused_where_it_stands(content, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        read(tmp_path, content).numbers("x")


def test_a_row_of_missing_values_is_still_a_row(tmp_path):
    table = read(tmp_path, "x,y\n1,2\nNaN,NaN\n3,4\n")
    np.testing.assert_array_equal(table.numbers("x", missing=True), [1, np.nan, 3])
