//! Tests of tables that were copied from a terminal, with their borders, prompts and footers.

use super::*;

/// [`TREE`] as various programs print a table of rows.
const ROWS: &[&str] = &[
    // psql: aligned, and unaligned.
    " parent | name  | id \n--------+-------+----\n        | a b   |  1\n      1 | \"c    |  2\n      2 |       |  3\n      2 | # d   |  4\n      4 | e     |  5\n(5 rows)\n\n",
    "id|parent\n1|\n2|1\n3|2\n4|2\n5|4\n(5 rows)\n",
    "  name | id | parent \n------+----+--------\n a|b  |  1 | (null)\n 1|2  |  2 |      1\n      |  3 |      2\n c    |  4 |      2\n d    |  5 |      4\n(5 rows)\n",
    // reStructuredText.
    "====  =====  ========\n  id  name     parent\n====  =====  ========\n   1  a b\n   2  c             1\n   3                2\n   4  d             2\n   5  e             4\n====  =====  ========\n",
    // MySQL.
    "mysql> select * from t;\n+----+--------+\n| id | parent |\n+----+--------+\n|  1 |   NULL |\n|  2 |      1 |\n|  3 |      2 |\n|  4 |      2 |\n|  5 |      4 |\n+----+--------+\n5 rows in set (0.00 sec)\n",
    // SQLite: in columns, and in a box.
    "parent  name     id\n------  -------  --\n        big oak  1 \n1       é        2 \n2                3 \n2       7 8      4 \n4       e        5 \n",
    "id  parent\n--  ------\n1\n2   1\n3   2\n4   2\n5   4\n",
    "┌────┬────────┐\n│ id │ parent │\n├────┼────────┤\n│ 1  │        │\n│ 2  │ 1      │\n│ 3  │ 2      │\n│ 4  │ 2      │\n│ 5  │ 4      │\n└────┴────────┘\n",
    // SQL Server.
    "id          parent_id\n----------- -----------\n          1        NULL\n          2           1\n          3           2\n          4           2\n          5           4\n\n(5 rows affected)\n",
    // Markdown, with outer bars and without.
    "## The tree\n\n| Parent | ID |\n|:-------|---:|\n| | 1 |\n| 1 | 2 |\n| 2 | 3 |\n| 2 | 4 |\n| 4 | 5 |\n\nIt has 5 nodes.\n",
    "x | f(x)\n--- | ---\n1 | 1\n2 | 1\n3 | 2\n4 | 2\n5 | 4\n",
    "|    |   id |   parent |\n|---:|-----:|---------:|\n|  0 |    1 |      nan |\n|  1 |    2 |        1 |\n|  2 |    3 |        2 |\n|  3 |    4 |        2 |\n|  4 |    5 |        4 |\n",
    // DuckDB and Polars.
    "┌───────┬────────┐\n│  id   │ parent │\n│ int32 │ int32  │\n├───────┼────────┤\n│     1 │   NULL │\n│     2 │      1 │\n│     3 │      2 │\n│     4 │      2 │\n│     5 │      4 │\n├───────┴────────┤\n│ 5 rows  2 columns │\n└────────────────┘\n",
    "shape: (5, 2)\n┌─────┬────────┐\n│ id  ┆ parent │\n│ --- ┆ ---    │\n│ i64 ┆ i64    │\n╞═════╪════════╡\n│ 1   ┆ null   │\n│ 2   ┆ 1      │\n│ 3   ┆ 2      │\n│ 4   ┆ 2      │\n│ 5   ┆ 4      │\n└─────┴────────┘\n",
    // pandas and R.
    "   parent  id\n0     NaN   1\n1     1.0   2\n2     2.0   3\n3     2.0   4\n4     4.0   5\n\n[5 rows x 2 columns]\n",
    "1    1\n2    1\n3    2\n4    2\n5    4\nName: parent, dtype: int64\n",
    "# A tibble: 5 × 2\n     id parent\n  <int>  <int>\n1     1     NA\n2     2      1\n3     3      2\n4     4      2\n5     5      4\n",
    "     [,1] [,2]\n[1,]    1    1\n[2,]    2    1\n[3,]    3    2\n[4,]    4    2\n[5,]    5    4\n",
];

/// [`TREE`] as R, Julia and MATLAB print a vector.
const LISTS_FROM_ONE: &[&str] = &[
    "[1] NA  1  2  2  4\n",
    "> parent\n [1] 1 1 2\n [4] 2 4\n> ",
    "julia> parent\n5-element Vector{Int64}:\n 1\n 1\n 2\n 2\n 4\n",
    ">> parent\n\nparent =\n\n     0     1     2     2     4\n\n",
    "f =\n\n  1×5 uint8 row vector\n\n   1   1   2   2   4\n",
    "ans =\n\n  Columns 1 through 4\n\n     1     1     2     2\n\n  Column 5\n\n     4\n",
];

#[test]
fn borders_prompts_and_footers_are_ignored() {
    for text in [ROWS, LISTS_FROM_ONE].concat() {
        assert_reads("t", text, &TREE);
    }
    assert_reads(
        "t",
        " next \n------\n    1\n     \n    0\n(3 rows)\n\n",
        &pairs_from(0, &[1, 1, 0]),
    );
    assert_reads("t", "My table\n========\n1 2 0\n        \n2 5 5\n", &expected(0));
}

#[test]
fn a_table_that_was_printed_in_part_is_refused() {
    for (text, message) in [
        ("array([  1,   2,   3, ..., 998, 999,   0])", "left out"),
        ("[  1   2   3 ...\n 998 999   0]", "left out"),
        (
            "1000-element Vector{Int64}:\n 2\n 3\n ⋮\n 1\n",
            "line 4: \"⋮\" is not a number, but stands",
        ),
        ("0      1\n1      2\n      ..\n999    0\nLength: 1000, dtype: int64\n", "left out"),
        ("     id  next\n0     0     1\n..  ...   ...\n999 999     0\n", "left out"),
        (
            "[1] 2 3 1\n [ reached getOption(\"max.print\") -- omitted 7 entries ]\n",
            "line 2: values were left out",
        ),
        (
            "     id  next\n  <int> <int>\n1     1     1\n# ℹ 990 more rows\n",
            "line 4: values were left out",
        ),
        (
            "+---+------+\n| id|parent|\n+---+------+\n|  1|  null|\n+---+------+\nonly showing top 1 row\n",
            "line 6: values were left out",
        ),
        ("  Columns 1 through 3\n 1 2 3\n 4 5 6\n  Column 4\n 7\n 8\n", "blocks of columns"),
        ("next\n----\n1\n--\n0\n", "line 4: \"--\" is not a number"),
    ] {
        assert_bad_table(&options(), text, message);
    }
}
