from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from sweep import SweepError
from sweep.files.group_tables import group_table
from sweep.language.groups import Groups

AGES = ["0-4", "5-64", "65+"]
MATRIX = [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]


def read(text, rank, groups=AGES, column=None):
    Path("t.csv").write_text(text, encoding="utf-8")
    return group_table(Path("t.csv"), Groups(groups, "m"), "N", rank, column)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5,6\n7,8,9",
        "1.5  2 3\n 4 5 6\n7 8 9\n",
        "age,65+,0-4,5-64\n5-64,6,4,5\n65+,9,7,8\n0-4,3,1.5,2",
        "Contacts\n\n;0\u20134;5\u201364;65+\n0-4;1,5;2;3\n5-64;4;5;6\n65+;7;8;9\nSource: a survey",
        '"X0.4" "X5.64" "X65."\n"0-4" 1.5 2 3\n"5-64" 4 5 6\n"65+" 7 8 9',
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8,9',
        "65+,5-64,0-4,\n3,2,1.5,0-4\n6,5,4,5-64\n9,8,7,65+",
        ",0,1,2\n0,1.5,2,3\n1,4,5,6\n2,7,8,9",
        "0,1,2\n1.5,2,3\n4,5,6\n7,8,9",
        "# 65+,5-64,0-4\n9 8 7\n6 5 4\n3 2 1.5",
        "65+\t9\t8\t7\n5-64\t6\t5\t4\n0-4\t3\t2\t1.5",
    ],
)
@pytest.mark.parametrize("rank", [2, None])
def test_matrices(text, rank):
    assert_array_equal(read(text, rank), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "10\n20\n30",
        "10,20,30",
        "people\n10\n20\n30",
        "age,people\n65+,30\n0-4,10\n5-64,20",
        "65+;0-4;5-64\n30;10;20",
        ",65+,0-4,5-64\nN,30,10,20",
        ",65+,0-4,5-64\n0,30,10,20",
        ",0\n0,10\n1,20\n2,30",
        ",age,mu,N (people)\n0,65+,0.1,30\n1,0-4,0.2,10\n2,5-64,0.3,20",
    ],
)
def test_vectors(text):
    assert_array_equal(read(text, 1), [10, 20, 30])


def test_names_that_are_numbers():
    assert_array_equal(read(",5,0,65\n65,8,7,9\n0,2,1.5,3\n5,5,4,6", 2, ["0", "5", "65"]), MATRIX)
    assert_array_equal(read("2,20\n1,10", 1, 2), [10, 20])
    assert_array_equal(read("1,2\n2,1", 2, 2), [[1, 2], [2, 1]])


def test_numbered_groups_follow_the_rows():
    assert_array_equal(read(",b,a\na,2,1\nb,4,3", 2, 2), [[1, 2], [3, 4]])


def test_a_chosen_column():
    assert_array_equal(read("age,men,women\n0-4,1,4\n5-64,2,5\n65+,3,6", 1, column="women"), [4, 5, 6])


@pytest.mark.parametrize(
    ("text", "rank", "message"),
    [
        ("1,2\n3,4", 2, "2 rows and 2 columns of numbers, but there are 3 groups"),
        ("5,1,2,4\n6,4,5,6\n7,7,8,9\n8,1,1,1", 2, "4 rows and 4 columns"),
        ("0-4,5-64,66+\n1,2,3\n4,5,6\n7,8,9", 2, r"column '66\+' is not a group"),
        ("0-4,1\n0-4,2\n65+,3", 1, "no row for the group '5-64'"),
        ("1,2,3\n4,NA,6\n7,8,9", 2, "line 2, column '2': 'NA'"),
        ("1,2,3\n4,5\n7,8,9", 2, "line 2.* empty"),
        ("10\n20\n30\n60", 1, "4 values, but there are 3 groups"),
        ("age,men,women\n0-4,1,4\n5-64,2,5\n65+,3,6", 1, "Say which to read"),
    ],
)
def test_refusals(text, rank, message):
    with pytest.raises(SweepError, match=message):
        read(text, rank)


@pytest.mark.parametrize(
    ("text", "rank", "words"),
    [
        ("age,N\nyoung,n/a\nadult,5\nold,7", 1, "no number in 'young, n/a', at the table, line 2"),
        ("age,N\nyoung,4\nadult,5\nold,", 1, "no number in 'old', at the table, line 4"),
        ("4\n5\nNA", 1, "no number in 'NA', at the table, line 3"),
        ("young,4\nadult,5\nold,7\nTotal,16", 1, "totals at the table, line 4"),
        ("4,5,6\n7,8,9\nNA,NA,NA", 2, "no number in 'NA, NA, NA', at the table, line 3"),
    ],
)
def test_a_wrong_count_names_the_row_that_causes_it(text, rank, words):
    with pytest.raises(SweepError, match=words):
        group_table(text, Groups(["young", "adult", "old"], "m"), "N", rank)
