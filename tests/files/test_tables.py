import logging
from pathlib import Path

import numpy as np
import pytest

from lumishape.files.channels import read_channel
from lumishape.runtime.checks import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures/channel_files"
H = [[1.1e-6, 2e-7], [3e-7, 2.5e-6]]
A, B = "1.1e-6,2e-7", "3e-7,2.5e-6"
NAMED = f"user,LED1,LED2\nA,{A}\nB,{B}\n"


@pytest.fixture
def table(tmp_path):
    def read(text, **options):
        (tmp_path / "gains.csv").write_text(text, encoding="utf-8")
        return read_channel(tmp_path / "gains.csv", **options)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "complex_zero_imag.csv",
        "first_user_dropped.txt",
        "first_user_dropped_notes.csv",
        "formatted_last_row.xlsx",
        "gains.json",
        "labels_read_as_gains.csv",
        "long_table.csv",
        "matlab_factor.txt",
        "octave_H_and_snr.mat",
        "power_row.csv",
        "sparse_notes.csv",
        "total_gain_row.csv",
        "units_row_hides_header.csv",
    ],
)
def test_saved_files(name):
    assert read_channel(FIXTURES / name).tolist() == H


def test_saved_files_with_other_gains():
    assert read_channel(FIXTURES / "id_column_normalised.csv").tolist() == [[0.35, 0.08], [0.13, 0.85], [0.5, 0.4]]
    assert read_channel(FIXTURES / "matlab_literal.txt").tolist() == [[1, 2], [3, 4]]
    assert read_channel(FIXTURES / "one.csv").tolist() == [[1]]
    with pytest.raises(InputError, match="line 2, column 2: 'blocked'"):
        read_channel(FIXTURES / "first_user_dropped_blocked.csv")
    with pytest.raises(InputError, match=r"channel\.transpose=true"):
        read_channel(FIXTURES / "savetxt_header_ignored.txt")
    assert read_channel(FIXTURES / "savetxt_header_ignored.txt", transpose=True)[:, :2].tolist() == H


@pytest.mark.parametrize(
    "text",
    [
        f",user,L1,L2\n0,1,{A}\n1,2,{B}",
        f"id,name,LED1,LED2\n7,desk,{A}\n9,sofa,{B}",
        f"user,x (m),L1,L2\n1,0.5,{A}\nguest,-2,{B}",
        f"user,LED1,LED2,Total\nA,{A},1.3e-6\nB,{B},2.8e-6\nTotal,1.4e-6,2.7e-6,4.1e-6",
        f"user,LED1,LED2,SNR (dB)\nA,{A},20\nB,{B},30\nMean,7e-7,1.35e-6,",
        f"user,LED1,LED2\n,-,-\nMax,{A}\nY,{B}",
        f"# user,LED1,LED2,Total\n1,{A},1.3e-6\n2,{B},2.8e-6",
        f"Date,2024-01-15\n0.5 m,{A}\n1.5 m,{B},near door",
        "```csv\nuser,led,gain\n,(no),\n1,1,1.1e-6\n1,2,2e-7\n2,1,3e-7\n2,2,2.5e-6\n```",
        "user,led,gain\n,-,\nA,1,1.1e-6\nA,2,2e-7\nB,1,3e-7\nB,2,2.5e-6",
        f"seat,1,2\n1,{A}\n2,{B}",
        f"area = 1e-4\nGains measured at 0.7 A\nA {A.replace(',', ' ')}\nB {B.replace(',', ' ')}",
        "FOV = 60\n1.1e-6 2e-7\n3e-7 2.5e-6",
        "H =\n1.1e-6;2e-7\n3e-7;2.5e-6",
        "| user | LED1 | LED2 |\n|---|---|---|\n| A | 1.1e-6 | 2e-7 |\n| B | 3e-7 | 2.5e-6 |",
        "Run 3\ngain;Tx;Rx\n2e-7;LED10;b\n1,1e-6;LED2;b\n3e-7;LED2;a\n2,5e-6;LED10;a\nmeasured by the lab",
        "# user led distance h\n2 1 2.5 3e-7\n1 1 2 1.1e-6\n1 2 3 2e-7\n2 2 2 2.5e-6",
    ],
)
def test_what_surrounds_the_gains(table, text):
    assert table(text).tolist() == H


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"user,LED1,LED2\nA,no light,shaded\nB,{B}", "line 2, column 2: 'no light'"),
        (f"north,south\nshade,shade\n{B}", "line 2, column 1"),
        (f"user,LED1,LED2\nA,,\nB,{B}", "line 2"),
        (f"user,LED1,LED2\nA,{A}\nB,,", "line 3"),
        ("desk by door 1.1e-6\nsofa 3e-7 2.5e-6", "line 1.*ragged"),
        ("user LED1 LED2\nA dark 1e-6\nB dark 2e-6", "line 2, column 2"),
        (f"north,south,east\n{A},NaN\n{B},NaN", "line 2, column 3"),
        ("user,led,gain\nA,1,1e-6\nA,2,2e-6\nB,1,0", "user 'B', LED '2' has no gain"),
        ("user,led,gain\nA,1,1e-6\nA,1,2e-6", "user 'A', LED '1' has two gains"),
        ("user,led,gain\nA,1,1e-6\nA,NaN,2e-6", "line 3.*does not name"),
        ("user,led\nA,1\nA,2", "add a column headed gain"),
        (f"user,LED1,LED2\nDesks\nA,{A}\nB,{B}", "line 2, column 2"),
        (f"part1,part2,part3\n{A}\n{B}", "line 2, column 3"),
        (f"{A}\n-,-\n{B}", "line 2, column 1"),
        ("user,led,gain\nA,1,1e-6\nA,2,", "line 3, column 3"),
    ],
)
def test_no_gain_is_lost(table, text, cause):
    with pytest.raises(InputError, match=cause):
        table(text)


@pytest.mark.parametrize(
    ("text", "remedy", "options"),
    [
        ("Gains (×10⁻⁶)\n1.1,0.2\n0.3,2.5", "scale=1e-06", {"scale": 1e-6}),
        ("scale,2e-6\n0.55,0.1\n0.15,1.25", "scale=2e-06", {"scale": 2e-6}),
        ("LED1,LED2\nµW/W,µW/W\n1.1,0.2\n0.3,2.5", "scale=1e-06", {"scale": 1e-6}),
        (f"{NAMED}Summe,1.4e-6,2.7e-6", "users, such as [1,2]", {"users": [1, 2]}),
        (f"{NAMED}Leistung,20,20", "users, such as [1,2]", {"users": [1, 2]}),
        (f"{NAMED}Total,5e-6,5e-6", "users, such as [1,2]", {"users": [1, 2]}),
        (f"LED1,LED2,dark current\n{A},1e-9\n{B},1e-9", "leds, such as [1,2]", {"leds": [1, 2]}),
        (f"x,LED1,LED2,stray\n1.5,{A},1e-9\n2.5,{B},1e-9", "labels=false", {"labels": False, "leds": [2, 3]}),
        (f"# H\n{A}\n{B}\n# estimate\n{B}\n{A}", "users", {"users": [1, 2]}),
        (f"0.5,{A}\n1.5,{B}", "labels=true", {"labels": True}),
        (f"0.5,1.5\n{A}\n{B}", "header=true", {"header": True}),
        (f"3.5\n{A}\n{B}", "skip_rows=1", {"skip_rows": 1}),
        (f"user,LED1,LED2\nx,-1,1\nA,{A}\nB,{B}", "header=true", {"header": True}),
        ("LED,a,b\n1,1.1e-6,3e-7\n2,2e-7,2.5e-6", "transpose=true", {"transpose": True}),
        (
            "user,led,los,all\nA,1,0,1.1e-6\nA,2,0,2e-7\nB,1,0,3e-7\nB,2,0,2.5e-6",
            "variable",
            {"variable": "all"},
        ),
    ],
)
def test_remedies_work(table, text, remedy, options):
    with pytest.raises(InputError) as refusal:
        table(text)
    assert f"channel.{remedy}" in str(refusal.value)
    np.testing.assert_allclose(table(text, **options), H)


def test_a_long_table_needs_its_header(table):
    text = "1,1,1.1e-6\n1,2,2e-7\n2,1,3e-7\n2,2,2.5e-6"
    with pytest.raises(InputError, match="head its columns user, led and gain"):
        table(text)
    assert table(f"user,led,gain\n{text}").tolist() == H
    text = "0,0,0.5\n0,1,0.5\n1,0,0.5\n1,1,0.5"
    with pytest.raises(InputError, match=r"channel\.labels=false"):
        table(text)
    assert table(text, labels=False).shape == (4, 3)


def test_leds_are_never_counted_by_a_guess(table):
    text = f"x,L1,L2,L3\n0.5,{A},0\n1.5,{B},0"
    for leds in ([1, 2], [2, 3]):
        with pytest.raises(InputError, match=r"may or may not count column 1.*labels=false"):
            table(text, leds=leds)
    assert table(text, leds=[2, 3], labels=False).tolist() == H
    assert table(text, leds=[2, 3], labels=True).tolist() == [[2e-7, 0], [2.5e-6, 0]]


def test_path_losses(table):
    for options in ({}, {"unit": "db"}):
        with pytest.raises(InputError, match=r"channel\.unit=loss_db"):
            read_channel(FIXTURES / "path_loss.csv", **options)
    np.testing.assert_allclose(read_channel(FIXTURES / "path_loss.csv", unit="loss_db"), H, rtol=0.01)
    np.testing.assert_allclose(table("60,Inf\n70,50", unit="loss_db"), [[1e-6, 0], [1e-7, 1e-5]])
    with pytest.raises(InputError, match=r"channel\.unit=db"):
        table("-60,-50", unit="loss_db")
    with pytest.raises(InputError, match="speaks of dB"):
        table("LED1 (dB),LED2 (dB)\n10,3.5")


def test_columns_keep_the_files_order(table, caplog):
    assert table(f"LED2,LED1\n{A}\n{B}").tolist() == H
    assert "('LED2', 'LED1') are counted in the file's order" in caplog.text


def test_what_was_passed_over_is_logged(table, caplog):
    with caplog.at_level(logging.INFO, "lumishape"):
        table(NAMED)
        table(f"Office\nuser,LED1,LED2,Total\nA,{A},1.3e-6\nB,{B},2.8e-6")
    assert caplog.messages == ["skipped: title row 1, column 4 ('Total')"]


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (NAMED, {"variable": "H"}),
        (NAMED, {"sheet": "H"}),
        ("[1 2; 3 4]", {"header": True}),
        ("[1 2; 3 4]", {"variable": "H"}),
        ("user,led,gain\nA,1,1e-6", {"transpose": True}),
    ],
)
def test_no_option_is_ignored(table, text, option):
    with pytest.raises(InputError, match=f"channel.{next(iter(option))} does not apply"):
        table(text, **option)


@pytest.mark.parametrize("name", ["timestamp", "time", "Time (s)", "t", "time_ms", "elapsed time", "Zeit"])
@pytest.mark.parametrize("leds", ["RSS1,RSS2,RSS3", "north,south,east"])
@pytest.mark.parametrize("start", ["100", "1700000000"])
def test_a_column_of_times_is_no_led(table, name, leds, start):
    rows = (FIXTURES / "timestamps.csv").read_text().partition("\n")[2].replace("100.", f"{start}.")
    try:
        H = table(f"{name},{leds}\n{rows}")
    except InputError as refusal:
        assert f"column 1 ({name!r})" in str(refusal)
    else:
        assert H.shape == (4, 3) and H[0].tolist() == [0.031, 0.052, 0.018]


def test_times_from_zero_are_no_led_either(table):
    assert table("time,RSS1,RSS2\n0,0.03,0.05\n0.04,0.04,0.06").tolist() == [[0.03, 0.05], [0.04, 0.06]]
    with pytest.raises(InputError, match=r"column 1 \('Zeit'\)"):
        table("Zeit,RSS1,RSS2\n0,0.03,0.05\n0.04,0.04,0.06")


def test_a_sum_is_a_user_only_if_its_name_counts_along(table):
    text = (FIXTURES / "lettered_total.csv").read_text()
    header, *rows = text.splitlines()
    for damaged, place in (
        (text, r"line 4 \('T'\)"),
        (text.replace("T,", "Σ,"), "line 4"),
        ("\n".join([header, *rows[::-1]]).replace("T,", "S,"), r"line 2 \('S'\)"),
        ("A,B,S\n1e-6,2e-6,3e-6\n4e-7,1e-7,5e-7", r"column 3 \('S'\)"),
    ):
        with pytest.raises(InputError, match=f"{place}.*sum, mean or extreme"):
            table(damaged)
    assert table(text.replace("T,", "C,")).shape == table(text.replace("1.4e", "1.9e")).shape == (3, 2)
