"""Text tables as people save them, and the tables that describe an array."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.hadtrx import Array, DataError, estimate, load_array, scan_weights
from gnuradio.hadtrx.files.array_tables import as_weights, read_powers
from gnuradio.hadtrx.files.text_tables import TextTable
from helpers import command
from reference import circle, steering, wavefront

POINTS = np.array([[0, 0, 0], [0.5, -0.25, 0], [1.5, 0, 0.125]])
FORMS = {
    "plain": "0,0,0\n0.5,-0.25,0\n1.5,0,0.125",
    "header": "x, y, z\r\n0, 0, 0\r\n0.5, -0.25, 0\r\n1.5, 0, 0.125\r\n\r\n",
    "decimal commas": "sep=;\nx;y;z;\n0;0;0;\n0,5;\u22120,25;0;\n1,5;0;1,25E-01;\n;;;\n",
    "quoted": '"x","y","z"\r"0","0","0"\r"0,5","-0,25","0"\r"1,5","0","0,125"\r',
    "tabs": "Run 3\n\nx (m)\ty (m)\tz (m)\n0\t0\t0\n0,5\t-0,25\t0\n1,5\t0\t0,125\n",
    "spaces": "# x y z\n  0 0  0 % first\n5e-1 -.25 0\n# gap\n1.5 0 0.125\n\x1a",
    "spaces and commas": "0,0 0,0 0,0\n0,5 -0,25 0,0\n1,5 0,0 0,125\n",
    "pandas": ",x,y,z\n0,0,0,0\n1,0.5,-0.25,0\n2,1.5,0,0.125\n",
    "named rows": "A1,0,0,0\nA2,0.5,-0.25,0\nA3,1.5,0,0.125\n",
    "millimetres": "z [mm],x [mm],y [mm]\n0,0,0\n0,500,-250\n125,1500,0\n",
}


def positions_in(path):
    return load_array(positions=path, frequency_hz=299792458).layout.positions


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", FORMS)
def test_positions_in_any_form(tmp_path, form, encoding):
    (tmp_path / "p.csv").write_bytes(FORMS[form].encode(encoding))
    np.testing.assert_allclose(positions_in(tmp_path / "p.csv"), POINTS)


@pytest.mark.parametrize(
    "text",
    [
        " (1.5e+00+2.0e+00j) (-3.0e+00-5.0e-01j)\n",
        "(1.5+2j), (-3+-0.5j)\n",
        "1.5+2i,-3-0.5i\n",
        "   1.5000 + 2.0000i  -3.0000 - 0.5000i\n",
        "1,5 +2,0 i\t-3,0 -0,5 i\n",
        "1,5+2,0i -3,0+-0,5i\n",
    ],
)
def test_complex_numbers(tmp_path, text):
    (tmp_path / "c.txt").write_text(text * 3)
    np.testing.assert_array_equal(
        TextTable(tmp_path / "c.txt").read(99)[1], [[1.5 + 2j, -3 - 0.5j]] * 3
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("x,y\n0,0\n0,O.5\n1,1\n", r"line 3: 'O.5' is not a number"),
        ("0,O.5\n0,0\n1,1\n", r"line 1: 'O.5' is not a number"),
        ("0,0\n1\n1,1\n", "line 2 has 1 fields"),
        ("0,0\n1,\n1,1\n", "line 2 has a gap"),
        ("0,0\n1,inf\n1,1\n", "line 2 has a gap"),
        ("x,y\n0,0\n1,1\n0,0\n", "line 4 repeats the place of line 2"),
        ("0,0,0,0\n1,1,1,1\n", "line 1 has 4 numbers"),
        ("x,y\n", "no rows of numbers"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_the_cause(tmp_path, text, complaint):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(DataError, match=f"p.csv.*{complaint}"):
        positions_in(tmp_path / "p.csv")


def test_the_command_refuses_in_one_line(tmp_path):
    (tmp_path / "p.csv").write_text("0,0\n1,x\n")
    words = "--positions", tmp_path / "p.csv", "--frequency", 1e9
    (line,) = command("design", "--bob", 50, *words, status=1).stderr.splitlines()
    assert "line 2" in line


def test_a_response_skips_rows_with_gaps(tmp_path, caplog):
    angles_deg = np.arange(-90, 91, 3)
    table = np.c_[angles_deg, wavefront(circle(3, 0.3), angles_deg).view(float)]
    table[7, 2] = np.nan
    np.savetxt(tmp_path / "r.csv", table, delimiter=",", header="pan,re,im,re,im,re,im")
    (tmp_path / "r.csv").write_text((tmp_path / "r.csv").read_text().replace("nan", ""))
    array = load_array(response=tmp_path / "r.csv")
    assert array.sector_deg == (-90, 90) and "from line 9 on" in caplog.text
    assert abs(np.vdot(array.steering(-69), wavefront(circle(3, 0.3), -69))) == pytest.approx(
        3, 1e-3
    )


def test_a_table_of_weights_holds_the_phases_that_the_shifters_add(tmp_path):
    (tmp_path / "w.csv").write_text("0,1,2,3\n0,90,180,-90\n")
    np.testing.assert_allclose(
        as_weights(tmp_path / "w.csv", Array(1, 4)).conj(), [[[0.5, 0.5j, -0.5, -0.5j]]], atol=1e-7
    )
    with pytest.raises(DataError, match="line 2 has the shape"):
        as_weights(tmp_path / "w.csv", Array(1, 8))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,b\n1,2\n#DIV/0!,4\n5,6", [[1, 2], [np.nan, 4], [5, 6]]),
        ("a,b\n1,(2.5)\n(3),4", [[1, -2.5], [-3, 4]]),
        ("a0,a1,a10,a2\n5,6,8,7", [[5, 6, 7, 8]]),
        ("i1,q1,i0,q0\n7,8,5,6", [[5, 6, 7, 8]]),
    ],
    ids=["a formula's error", "an accountant's minus", "sorted as text", "pairs backwards"],
)
def test_what_spreadsheets_do_is_not_misread(tmp_path, text, values):
    (tmp_path / "table").write_text(text)
    np.testing.assert_array_equal(TextTable(tmp_path / "table").read(100)[1], values)


ANGLES_DEG = np.arange(0, 180, 10.0)
RESPONSE = steering(3, ANGLES_DEG) * [1, 0.8j, -0.5]
COLUMNS = {"angle": ANGLES_DEG} | {
    f"{name}{n}": part(RESPONSE[:, n])
    for n in range(3)
    for name, part in (("re", np.real), ("im", np.imag))
}


def response_file(path, order, header=True):
    names = order.split()
    values = np.column_stack([COLUMNS[name] for name in names])
    np.savetxt(path, values, delimiter=",", header=",".join(names) * header, comments="")
    return path


@pytest.mark.parametrize(
    "order",
    [
        "re0 im0 re1 im1 re2 im2 angle",
        "angle re0 re1 re2 im0 im1 im2",
        "im2 re2 angle im1 re1 im0 re0",
    ],
)
def test_a_responses_header_orders_its_columns(tmp_path, order):
    wave = load_array(response=response_file(tmp_path / "r.csv", order)).steering(60)
    np.testing.assert_allclose(wave / wave[0], RESPONSE[6], atol=1e-9)


def test_a_response_in_another_form_is_refused_by_name(tmp_path):
    path = response_file(tmp_path / "r.csv", "re0 im0 re1 im1 re2 im2 angle", header=False)
    with pytest.raises(DataError, match="column 7 looks like the angles"):
        load_array(response=path)
    path.write_text(
        "angle,mag0,phase0,mag1,phase1\n" + "".join(f"{a},1,0,1,{a}\n" for a in range(9))
    )
    with pytest.raises(DataError, match="'mag0'; give real and imaginary"):
        load_array(response=path)


BEAMS = scan_weights(Array(1, 8))[:, 0]
MILLIWATTS = np.tile(np.abs(BEAMS.conj() @ steering(8, 82)) ** 2 + 0.1, (5, 1))


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


@pytest.mark.parametrize(
    "save", [scipy.io.savemat, lambda path, variables: np.savez(path, **variables), save_hdf5]
)
def test_powers_from_any_container(tmp_path, save):
    path, powers_db = tmp_path / "p.npz", 10 * np.log10(MILLIWATTS)
    with open(path, "w+b") as file:
        save(file, {"powers": powers_db.T, "time_s": np.arange(5.0)})
    np.testing.assert_array_equal(np.vstack([*read_powers(path, 16)]), powers_db)
    with open(path, "w+b") as file:
        save(file, {"a": powers_db, "b": 0 * powers_db})
    with pytest.raises(DataError, match=r"a \(5, 16\), b .*--variable"):
        next(read_powers(path, 16))
    np.testing.assert_array_equal(next(read_powers(path, 16, "a")), powers_db)


@pytest.mark.parametrize(
    ("powers", "warns"),
    [
        (MILLIWATTS, True),
        (1e-9 * MILLIWATTS, True),
        (1e4 * MILLIWATTS, True),
        (10 * np.log10(MILLIWATTS), False),
        (10 * np.log10(MILLIWATTS) + 40, False),
    ],
)
def test_milliwatts_are_not_taken_for_db_in_silence(powers, warns, caplog):
    estimate(powers, Array(1, 8), powers=True)
    assert ("look like milliwatts" in caplog.text) == warns
