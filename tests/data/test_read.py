import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sysid_core.data.experiments import extract
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.read import read_table
from sysid_core.errors import InputError
from tests.shared_files import shared

U = [1.5, -2.25, 0.5, 3.0, -1.75, 0.25]
Y = [1234.5, 987.25, -1500.75, 12.5, 0.0, 2000.5]


def text(head="t,u,y", row="{t},{u},{y}", tail="", number=str):
    rows = [
        row.format(t=2 * k, k=k + 1, u=number(u), y=number(y))
        for k, (u, y) in enumerate(zip(U, Y, strict=True))
    ]
    return "\n".join([*[head] * bool(head), *rows]) + "\n" + tail


def read(content, **options):
    return read_table(content.encode() if isinstance(content, str) else content, **options)


def fitted(table, column="y"):
    return extract(table, inputs={}, outputs={"y": column}, references={}, lag=1).pieces[0].outputs[0]


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [[2 * k, u, y] for k, (u, y) in enumerate(zip(U, Y, strict=True))]
SPELLINGS = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text().encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-le"),
    "windows line ends": text().replace("\n", "\r\n"),
    "mac line ends": text().replace("\n", "\r"),
    "tabs": text().replace(",", "\t"),
    "bars": text().replace(",", " | "),
    "markdown": text("| t | u | y |\n|---|---|---|", "| {t} | {u} | {y} |"),
    "aligned": text("    t     u        y", "{t:5} {u:>6} {y:>9}"),
    "savetxt": text("# made by hand\n# t u y", "{t} {u} {y}"),
    "remark after values": text("t u y", "{t} {u} {y}").replace("12.5", "12.5 # valve opened"),
    "commented names": text("# t,u,y"),
    "decimal comma": text("t;u;y", "{t};{u};{y}", number=lambda x: str(x).replace(".", ",")),
    "decimal comma and spaces": text("t u y", "{t} {u} {y}", number=lambda x: str(x).replace(".", ",")),
    "thousands points": text("t;u;y", "{t};{u};{y}", number=european),
    "thousands commas": text(row='{t},"{u}","{y}"', number="{:,}".format),
    "thousands spaces": text("t;u;y", "{t};{u};{y}", number=lambda x: european(x).replace(".", "\xa0")),
    "quoted decimal comma": text(row='{t},"{u}","{y}"', number=european),
    "typographic minus": text().replace("-", "−"),
    "accountants": text(number=lambda x: f"({-x})" if x < 0 else x),
    "fortran": text(number=lambda x: f"{x:.8e}".replace("e", "D")),
    "declared separator": "sep=;\n" + text().replace(",", ";"),
    "title": "Rig 4, second try\n\n" + text(),
    "padded title": "Report,,\n,,\n" + text(),
    "details": "Exported,2024-01-05\nRows,6\nGain,2.5,3.5\n\n" + text(),
    "units": text("t,u,y\ns,V,kPa"),
    "odd units": text("t,u,y\n[s],[widgets],[gadgets]"),
    "dashes for units": text("t,u,y\n-,-,-"),
    "groups": text(",Inputs,Outputs\nt,u,y"),
    "comments": text().replace("4,", "# valve opened\n4,", 1),
    "repeated names": text().replace("\n6,", "\nt,u,y\n6,"),
    "empty rows": text().replace("\n4,", "\n\n,,\n4,") + ",,\n\n",
    "trailing separators": text("t,u,y,", "{t},{u},{y},"),
    "trailing separators below the names": text(row="{t},{u},{y},"),
    "text column": text("note,t,u,y", '"a, b; c",{t},{u},{y}'),
    "text column with no name": text(row="{t},{u},{y},OK"),
    "row names from R": text('"u" "t" "y"', '"{k}" {u} {t} {y}'),
    "index from pandas": text(",t,u,y", "{k},{t},{u},{y}"),
    "totals": text(tail="Total,1.25,2734\n"),
    "footer": text(tail="\nEnd of log\n"),
    "cut last row": text(tail="12,3"),
    "code fence": "```csv\n" + text() + "```\n",
    "workbook": workbook(log=[["t", "u", "y"], *ROWS]),
    "workbook with notes and margins": workbook(
        notes=[["Rig 4"]], log=[[], [None, "Title"], [None, "t", "u", "y"], *[[None, *row] for row in ROWS]]
    ),
    "workbook of text": workbook(log=[["t", "u", "y"], *[[european(cell) for cell in row] for row in ROWS]]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_table(name):
    table = read(SPELLINGS[name])
    assert table["u"].tolist() == U
    assert table["y"].tolist() == Y
    assert table["t"].tolist() == table.index.tolist() == [0, 2, 4, 6, 8, 10]
    assert table.attrs["sample_time"] == 2
    assert table.attrs["bad_cells"] == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température (°C)", "cp1252"),
        ("Größe", "latin-1"),
        ("Температура воды", "cp1251"),
        ("温度センサーの出力", "cp932"),
        ("这个是我们在实验中测量的出口温度", "gbk"),
    ],
)
def test_code_pages_are_detected_and_told(name, encoding):
    table = read(text(f"t,u,{name}").encode(encoding))
    assert table[name].tolist() == Y
    assert "encoding" in table.attrs["notes"][0]


def test_options_overrule_the_detection():
    content = text("t,u,Teplota ř").encode("cp1250")
    assert "Teplota ř" in read(content, encoding="cp1250")
    assert read(text("a,b,c\nt,u,y"), header=1).columns.tolist() == ["a", "b", "c"]
    assert read(text(), time="none").attrs["sample_time"] is None
    assert read(text(), time="none", sample_time=9, time_unit="s").attrs["sample_time"] == 9
    assert read(text().replace(",", "~"), separator="~")["y"].tolist() == Y
    assert read(text(), missing="12.5; 2000.50")["y"].dropna().tolist() == [*Y[:3], 0]


def test_options_are_checked():
    assert ReadOptions.parse(["separator=;", "decimal=,", "date-order=dmy"]).to_dict() == {
        "separator": "semicolon",
        "decimal": "comma",
        "date_order": "dmy",
    }
    for setting, cause in [
        ("sep=;", "no reading option 'sep'"),
        ("header=x", "header"),
        ("tab", "KEY=VALUE"),
    ]:
        with pytest.raises(InputError, match=cause):
            ReadOptions.parse([setting])
    with pytest.raises(InputError, match="no text encoding"):
        read(text(), encoding="rot13")


def test_a_file_without_names_keeps_its_first_row():
    table = read("My title\n" + text(head=""))
    assert table.columns.tolist() == ["column 1", "column 2", "column 3"]
    assert table["column 3"].tolist() == Y


def test_names_may_be_numbers():
    assert read(text("time,5,10"))["10"].tolist() == Y
    assert read(text("0,1", "{u},{y}"))["1"].tolist() == Y


def test_names_with_spaces_above_a_whitespace_table():
    table = read(text("Time (ms) u (V) y", "{t} {u} {y}"))
    assert (table["u (V)"].tolist(), table.attrs["time_unit"]) == (U, "ms")


def test_three_decimals_between_semicolons_are_told():
    table = read("u;y\n1;13,810\n2;13,834\n")
    assert table["y"].tolist() == [13.81, 13.834]
    assert "decimal mark" in table.attrs["notes"][0]


def test_one_column():
    assert read(text("y", "{y}"))["y"].tolist() == Y
    assert read(text("y", "{y}").replace(".", ","))["y"].tolist() == Y


def test_a_shared_name_picks_no_column_silently():
    table = read(text("t,y,y"))
    assert table["y (2)"].tolist() == Y
    with pytest.raises(InputError, match=r"could be any of 'y \(1\)' and 'y \(2\)'"):
        fitted(table)


@pytest.mark.parametrize("mark", ["", "NaN", "NAN", "n/a", "#N/A", "null", "-", "?", "-99999"])
def test_marks_for_missing_values(mark):
    np.testing.assert_array_equal(fitted(read(text().replace("12.5", mark))), [*Y[:3], np.nan, *Y[4:]])


def test_a_sentinel_is_told_and_can_be_kept():
    content = text().replace("0.25", "-9999")
    assert "-9999 was read as missing in 'u'" in read(content).attrs["notes"][0]
    assert read(content, sentinels="keep")["u"].iloc[-1] == -9999
    assert read(text().replace("12.5", "-999"))["y"].iloc[3] == -999  # within the column's range


@pytest.mark.parametrize("cell", ["oops", "#DIV/0!", "inf", "1e999", "1_2", "12.5.1", "10²"])
def test_a_bad_cell_stops_only_a_fit_that_uses_it(cell):
    content = "A title\n" + text().replace("12.5", cell)
    table = read(content)
    assert fitted(table, "u").tolist() == U
    with pytest.raises(InputError, match=r"Row 6 .* column 'y'") as error:
        fitted(table)
    assert cell in str(error.value)
    assert fitted(table.iloc[:3]).tolist() == Y[:3]
    assert np.isnan(fitted(read(content, bad_cells="missing"))[3])


@pytest.mark.parametrize("row", range(6))
@pytest.mark.parametrize("cells", ["ERR,1", "1,ERR", "#REF!,#REF!"])
def test_a_bad_row_keeps_its_place_without_a_time_column(row, cells):
    lines = [f"{u},{y}" for u, y in zip(U, Y, strict=True)] * 2
    lines[row] = cells
    table = read("\n".join(["u,y", *lines]))
    assert (table.columns.tolist(), len(table)) == (["u", "y"], 12)
    assert table.attrs["bad_cells"][0]["row"] == row + 2


def test_empty_rows_without_a_time_column():
    content = text("u,y", "{u},{y}").replace("\n0.5", "\n\n,\n0.5")
    assert read(content)["y"].isna().tolist() == [False, False, True, False, False, False, False]
    assert read(content, empty_rows="skip")["y"].tolist() == Y
    assert len(read(content, empty_rows="missing")) == 8


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ("u\ty\n1\t1,234\n2\t2,500\n", "decimal", "comma", [1.234, 2.5]),
        ("u\ty\n1\t1,234\n2\t2,500\n", "decimal", "point", [1234, 2500]),
        ("u;y\n1;987\n2;1.250\n", "decimal", "comma", [987, 1250]),
        ("u,y\n1,2\n2,1,234.5\n3,4\n", "bad_cells", "missing", [2, np.nan, 4]),
        ("u y w\n1 2 3\n2 5\n3 4 5\n4 6 7\n", "bad_cells", "missing", [2, np.nan, 4, 6]),
        (workbook(a=[["y"], [1], [2]], b=[["y"], [3.125], [4]]), "sheet", "b", [3.125, 4]),
    ],
    ids=range(6),
)
def test_an_ambiguous_file_asks(content, option, value, expected):
    with pytest.raises(Ambiguous, match=f"{option}={value}") as error:
        read(content)
    assert value in error.value.choices
    np.testing.assert_array_equal(read(content, **{option: value})["y"], expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("t,u,y\n", "no rows of data"),
        ("just,some\nmore,words\n", "No column .* holds numbers"),
        (text().replace("\n4,", '\n4,"'), "Row 4 opens a quotation mark"),
        (text("u,y", "{u},{y}").replace(".", ","), "Row 2 has 4 cells"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (bytes(range(256)) * 9, "not a text table"),
    ],
    ids=range(8),
)
def test_what_is_no_table_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("title", ["", "Logged on rig 7 today\n"])
@pytest.mark.parametrize("units", ["", "s,%,degC\n"])
@pytest.mark.parametrize(
    "names", ["Time (s), Heater 1 (%), Probe 2 (degC)", "Time,Heater 1,Probe 2", "t,u,y"]
)
@pytest.mark.parametrize("mark", ",;\t")
def test_a_heading_alone_is_said_to_have_no_rows(title, names, units, mark):
    with pytest.raises(InputError, match="no rows of data"):
        read(f"{title}{names}\n{units}".replace(",", mark))


def test_errors_name_the_file(tmp_path):
    (tmp_path / "log.csv").write_text("")
    with pytest.raises(InputError, match=r"^log\.csv: "):
        read_table(tmp_path / "log.csv")
    with pytest.raises(InputError, match=r"Cannot open .*absent"):
        read_table(tmp_path / "absent.csv")


def test_a_workbook_with_dates_and_clock_times():
    rows = [[datetime.date(2024, 5, 1), datetime.time(9, 5 * k), y] for k, y in enumerate(Y)]
    table = read(workbook(log=[["Date", "Time", "y"], *rows]))
    assert (table.index[-1], table.attrs["sample_time"]) == (pd.Timestamp("2024-05-01 09:25"), 300)


@pytest.mark.parametrize(
    ("line", "expected"),
    [("# Sample rate: 250 Hz", 0.004), ("Sampling interval (ms),20", 0.02), ("dt = 2 min", 120)],
)
def test_a_heading_may_state_the_sample_time(line, expected):
    assert read(f"{line}\n" + text("u,y", "{u},{y}")).attrs["sample_time"] == expected


TEMPERATURE = "Temp., °C (LGR S/N: 10117166, SEN S/N: 10117166, LBL: Température)"


@pytest.mark.parametrize(
    ("file", "rows", "sample_time", "column", "first", "last"),
    [
        ("soil_utah/21031_Statistics_AmeriFlux37.dat", 977, 1800, "T_1_1_1", 13.77218, 10.53549),
        ("tclab/data.txt", 599, 1.0015, "Temperature 1 (degC)", 20.83, 53.48),
        ("gas_furnace/gas-furnace.csv", 296, None, "InputGasRate", -0.109, -0.262),
        ("streambed/point034_T_measures.csv", 1436, 900, f"{TEMPERATURE} (2)", 13.834, 17.296),
        ("streambed/point034_P_measures.csv", 1460, 900, "#", 1, 1449.8),
        (
            "air_toa5/CampbellScientific_HC2S3_20161201-000000.dat",
            11520,
            30,
            "AirTemp_HC2S3_S01",
            -1.849705,
            -6.746113,
        ),
        ("impact_lvm/long_single_header_multi_ch.lvm", 16384, 0.000977, "m_2", 0.24444, 0.263686),
    ],
)
def test_real_files_need_no_setting(file, rows, sample_time, column, first, last):
    table = read_table(shared(f"data/{file}"))
    assert (len(table), table.attrs["sample_time"]) == (rows, sample_time)
    assert table[column].iloc[[0, -1]].tolist() == [first, last]
    assert table[column].notna().all()
