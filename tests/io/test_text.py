import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csradar as cr
from csradar.io.text import table

RUN = np.array([1.5 + 2j, -3 - 4.25j, 1200.5 + 0j])
MATRIX = np.array([[1 + 2j, 3 - 4j, -5.5 + 6j], [7 + 8j, -9 - 1j, 2j]])
COLUMNS = "I,Q\n1.5,2\n-3,-4.25\n1200.5,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "samples.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return cr.load(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        " (1.5e+00+2.0e+00j)\n (-3.0e+00-4.25e+00j)\n (1.2005e+03+0.0e+00j)\n",
        "(1.5+2j)\n(-3+-4.25j)\n(1200.5+0j)",
        "1.5+2i\n-3-4.25i\n1200.5\n",
        "   1.5000 + 2.0000i\n  -3.0000 - 4.2500i\n  1200.5000 + 0.0000i\n",
        "x =\n\n   1.5 + 2i  -3 - 4.25i   1200.5 + 0i\n",
        "1.5+2i,-3-4.25i,1200.5+0i",
        "1.5 + 2i, -3 - 4.25i, 1200.5 + 0i\n",
        "1.5 + j2\n-3 - j4.25\n1200.5 + j0\n",
        "1.5+2*I\n-3-4.25*I\n1200.5+0*I\n",
        "1,5+2i\n-3-4,25i\n1200,5+0i\n",
        "1,5 + 2,0i\n-3,0 - 4,25i\n1200,5 + 0,0i\n",
        '"1,5+2i"\n"-3-4,25i"\n"1200,5"\n',
        "[(1.5+2j), (-3-4.25j), (1200.5+0j)]\n",
        "[ 1.5000e+00+2.j   -3.0000e+00-4.25j\n  1.2005e+03+0.j  ]",
        ",0\n0,(1.5+2j)\n1,(-3-4.25j)\n2,(1200.5+0j)\n",
        "Chirp 1\n1.5+2j\n-3-4.25j\n1200.5+0j\n",
        "77 GHz radar\n1.5+2j\n-3-4.25j\n1200.5+0j\n",
        "77 GHz\n1.5 2\n-3 -4.25\n1200.5 0\n",
        "Samples: 3\n1.5 2\n-3 -4.25\n1200.5 0\n",
        "1.5 2\n-3 -4.25\n1200.5 0\n",
        "1.5,2\n-3,-4.25\n1200.5,0\n",
        "1,5 2\n-3 -4,25\n1200,5 0\n",
        "Radar capture\n1.5 2\n-3 -4.25\n1200.5 0\n",
        "I/Q data\n1.5 2\n-3 -4.25\n1200.5 0\n",
        "# Q I\n2 1.5\n-4.25 -3 # a remark\n% another\n0 1200.5\n",
        "Q (V)  I (V)\n2 1.5\n-4.25 -3\n0 1200.5\n",
        "Imaginary part;Real part\n2;1,5\n-4,25;-3\n0;1.200,5\n",
        "Realteil\tImaginärteil\n1,5\t2\n-3\t-4,25\n1\u00a0200,5\t0\n",
        "In-phase|Quadrature\n1.5|2\n-3|-4.25\n1200.5|0\n",
        'I,Q\n"1,5",2\n-3,"-4,25"\n"1200,5",0\n',
        'I,Q\n1.5,2\n-3,-4.25\n"1,200.5",0\n',
        "i,q\n1.5,2\n\u22123,\u22124.25\n\uff11200.5,0\n",
        "i,I,Q\n0,1.5,2\n1,-3,-4.25\n2,1200.5,0\n",
        "time,re,im,note\n12:00:01,1.5,2,ok\n12:00:02,-3,-4.25,\n12:00:03,1200.5,0,clipped\n",
        "time (s),signal\n0.1,1.5+2j\n0.2,-3-4.25j\n0.3,1200.5+0j\n",
        "sep=;\nI;Q;\n1.5;2;\n-3;-4.25;\n1200.5;0;\n;;\n",
        ",I,Q\n,1.5,2\n,-3,-4.25\n,1200.5,0\n",
        "Capture 7\nRate,2500000\n\nI,Q\nV,V\n1.5, 2\n\n-3, -4.25\n  \n1200.5, 0\n\n",
        "```csv\n" + COLUMNS + "```\n",
        COLUMNS.replace("\n", "\r"),
        COLUMNS.replace("\n", "\r\n") + "\x1a",
        ("Messung bei 20 °C\n" + COLUMNS).encode("cp1252"),
        *(
            COLUMNS.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
    ],
)
def test_a_run_of_samples(read, text):
    np.testing.assert_array_equal(read(text), RUN)


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,3-4i,-5.5+6i\n7+8i,-9-i,2i\n",
        "1 + 2i   3 - 4i  -5.5 + 6i\n7 + 8i  -9 - 1i   0 + 2i\n",
        "1+2i;3-4i;-5,5+6i\n7+8i;-9-1i;2i\n",
        "1 + 2i\t3 - 4i\t-5,5 + 6i\t\n7 + 8i\t-9 - 1i\t2i\t\n",
        "I0,Q0,I1,Q1,I2,Q2\n1,2,3,-4,-5.5,6\n7,8,-9,-1,0,2\n",
        "re_1 re_2 re_3 im_1 im_2 im_3\n1 3 -5.5 2 -4 6\n7 -9 0 8 -1 2\n",
        ",0,1,2\n0,(1+2j),(3-4j),(-5.5+6j)\n1,(7+8j),(-9-1j),2j\n",
        "0,1,2\n(1+2j),(3-4j),(-5.5+6j)\n(7+8j),(-9-1j),2j\n",
        "chirp,1,2,3\n1,1+2j,3-4j,-5.5+6j\n2,7+8j,-9-1j,2j\n",
        "x = [1+2i 3-4i -5.5+6i; 7+8i -9-1i 2i];",
        str(MATRIX),
        repr(MATRIX),
        str(MATRIX.tolist()),
    ],
)
def test_a_matrix(read, text):
    np.testing.assert_array_equal(read(text), MATRIX)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"decimal": "."}, [1 + 5j, 2 + 25j]),
        ("I,Q\n1,5\n2,25\n", {}, [1 + 5j, 2 + 25j]),
        ("# I,Q\n1,5\n2,25\n", {}, [1 + 5j, 2 + 25j]),
        ("1,5\n2,-25\n", {}, [1 + 5j, 2 - 25j]),
        ("1,250;-2,500\n", {}, [1.25 - 2.5j]),
        ("1,250-2,500i\n", {}, [1.25 - 2.5j]),
        ("Samples: 2\na b\n1+2j 3j\n4+5j 6j\n", {}, [[1 + 2j, 3j], [4 + 5j, 6j]]),
        ("Sample data\n2.5 1\n3.5 0\n", {}, [2.5 + 1j, 3.5]),
        ("Samples: 2\na b\n0+0j 3j\n1+0j 6j\n", {}, [[0, 3j], [1, 6j]]),
        ("1,5\n2,05\n", {}, [1.5, 2.05]),
        ("1,5\n2\n3,5\n", {}, [1.5, 2, 3.5]),
        ("19,65535\n7,3\n", {"wrap_int16": True}, [19 - 1j, 7 + 3j]),
        ("1,234\t5\n", {"decimal": "."}, [1234 + 5j]),
        ("100,200,300\n400,500,600\n", {}, [[100, 200, 300], [400, 500, 600]]),
        ("0,1,2\n3,4,5\n", {}, [[0, 1, 2], [3, 4, 5]]),
        ("x,y\n1,-2\n3,4\n", {"variable": "y,x"}, [-2 + 1j, 4 + 3j]),
        ("x,y\n1,-2\n3,4\n", {"variable": "y"}, [-2, 4]),
        ("1 2\nNaN NaN\n", {}, [1 + 2j, complex(np.nan, np.nan)]),
        ("1+2i\nNaN + NaNi\n", {}, [1 + 2j, complex(np.nan, np.nan)]),
    ],
)
def test_what_settles_a_doubt(read, text, options, expected):
    np.testing.assert_array_equal(read(text, **options), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,25\n", "ambiguous.*decimal comma"),
        pytest.param("a," + "a" * 10**5 + ",\n1,2\n3,4", "ambiguous", id="a long title"),
        ("19,653\n7,654\n65", "ambiguous"),
        ("1,234\t5\n7\t8\n", "ambiguous.*thousands"),
        ("1.234;5\n7;8\n", "ambiguous.*thousands"),
        ("magnitude,phase\n1.5,2\n", "ambiguous.*I and Q"),
        ("mag phase\n1.5 2\n", "ambiguous.*I and Q"),
        ("1,5;2.5\n", "decimal mark"),
        ("I\n1\n2\n", "do not pair"),
        ("I,Q\n1,\n2,\n", "line 2, column 2: the cell is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, column 3: the cell is empty"),
        ("1.5,\n2.5,3\n", "line 1, column 2: the cell is empty"),
        ("n/a,2\n3.5,4\n", "line 1, column 1: 'n/a'"),
        ("#DIV/0!\n3\n4\n", "line 1, column 1"),
        ("1.5x\n3\n4\n", "line 1, column 1"),
        ("signal\nabout 2\n3\n4\n", "line 2"),
        ("1.5,2\n3,oops\n", "line 2, column 2: 'oops'"),
        ("1.5,(2)\n3.5,4\n", "'\\(2\\)' is not a number"),
        ("1 2 3\n4 5 6\n7 8", "line 3: 2 columns where line 2 has 3"),
        ("(1+2j)\n(3+4j)\n(5+6", "line 3"),
        ("1+2j\n3+4j\n5+6", "line 3"),
        ("x =\n 1.0e+03 *\n 1.5 2.5 3.5\n", "scale factor"),
        (str(np.zeros((2, 2, 2))), "more than two axes"),
        (str(np.zeros((99, 99))), "rows left out"),
        ("I,Q\n", "no rows of numbers"),
        ("\n \n", "no rows of numbers"),
        ("<html><body>404</body></html>", "no rows of numbers"),
        (b"1 2\n\x00\x01\x02\xff", "read_dca1000"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_what_is_skipped_is_said(read):
    with pytest.warns(cr.DataWarning, match="line 2: a row of empty cells"):
        np.testing.assert_array_equal(read("1.5,2\n,\n3,4\n"), [1.5 + 2j, 3 + 4j])
    with pytest.warns(cr.DataWarning, match="counts the rows"):
        values = read("".join(f"{i} 0.5 {-i}\n" for i in range(20)))
    np.testing.assert_array_equal(values, 0.5 - 1j * np.arange(20))


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(COLUMNS)


@given(
    st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=6, max_size=6),
    st.sampled_from([" ", ",", ";", "\t", ", "]),
    st.sampled_from(["", "a title"]),
)
def test_savetxt_round_trip(tmp_path_factory, values, delimiter, header):
    path = tmp_path_factory.getbasetemp() / "round-trip.txt"
    matrix = np.reshape(values, (3, 2)) - 0.5
    np.savetxt(path, matrix, delimiter=delimiter, header=header)
    np.testing.assert_array_equal(cr.load(path), matrix)


def test_measured_chirp(data_dir):
    path = data_dir / "openradar" / "chirp.txt"
    codes = np.loadtxt(path, complex).view(float).astype(np.uint16)
    expected = codes.view(np.int16).astype(float).view(complex)
    np.testing.assert_array_equal(cr.load(path, wrap_int16=True), expected)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("variable", [None, "Echo [I],Echo [Q]", "Echo,Echo"])
def test_names_that_differ_only_in_their_brackets(put, separator, variable):
    rows = [("Level", "Echo [I]", "Echo [Q]"), ("9.5", "1.5", "2"), ("9", "3", "-4")]
    path = put("a.csv", "\n".join(separator.join(row) for row in rows))
    assert cr.load(path, variable).tolist() == [1.5 + 2j, 3 - 4j]


def test_one_column_is_never_both_i_and_q(put):
    put("a.csv", "Echo [A],Echo [B]\n1.5,2\n3,-4\n")
    with pytest.raises(ValueError, match=r"to 'Echo \[A\],Echo \[B\]'"):
        cr.load("a.csv")
    assert cr.load("a.csv", "Echo [B],Echo [A]").tolist() == [2 + 1.5j, -4 + 3j]
    with pytest.raises(ValueError, match="both I and Q"):
        cr.load("a.csv", "Echo [A],Echo [A]")
    with pytest.warns(cr.DataWarning, match="more columns named 'Echo'"):
        assert cr.load("a.csv", "Echo").tolist() == [1.5, 3]
