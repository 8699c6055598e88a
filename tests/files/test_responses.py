"""One pole at 3 MHz, in the forms that instruments save."""

import numpy as np
import pytest
from scipy.io import savemat

from lumishape import Hardware, InputError

HERTZ = np.geomspace(1e5, 1e8, 31)
POLE = 1 / (1 + 1j * HERTZ / 3e6)
DB, DEGREES = 20 * np.log10(abs(POLE)), np.angle(POLE, deg=True)
CHECKED = np.geomspace(1e3, 1e9, 50)


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


PLAIN = "Frequency (Hz),Gain (dB)\n"
SAVED = {
    "junk first row.csv": PLAIN + "1,16\n" + lines("{},{}", HERTZ, DB),
    "overflow.csv": PLAIN + lines("{},{}", HERTZ, np.where(np.arange(31) == 20, 9.9e37, DB)),
    "underflow last.csv": PLAIN + lines("{},{}", HERTZ, np.where(np.arange(31) == 30, -200, DB)),
    "optical.csv": "f (MHz),Optical gain (dB)\n" + lines("{},{}", HERTZ / 1e6, DB / 2),
    "link.s2p": "! analyser\n# MHz S MA R 50\n" + lines("{} 0.1 0 {} {} 0 0 0 0", HERTZ / 1e6, abs(POLE) / 9, DEGREES),
    "bode.csv": "Phase Range,-180Deg,0Deg\nPoints,31\nFrequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg)\n"
    + lines("{},{},{}", HERTZ, DB, DEGREES),
    "analyser.dat": "# Version 1.00\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;\n"
    + lines("{:E};{:E};{:E};", HERTZ, DB, DEGREES),
    "spice.txt": "Freq.\tV(out)\n" + lines("{:e}\t({:e}dB,{:e}°)", HERTZ, DB, DEGREES),
    "units as cells.csv": "Span:,100000,kHz\n" + lines("{}, {},kHz, {},dBm", range(31), HERTZ / 1e3, DB - 20),
}


def assert_is_the_pole(hardware):
    np.testing.assert_allclose(hardware.power_response(CHECKED), Hardware().power_response(CHECKED), rtol=0.02)
    assert hardware.cutoff == pytest.approx(3e6, rel=0.01)


@pytest.mark.parametrize("name", SAVED)
def test_it_reads_as_the_pole(tmp_path, caplog, name):
    (tmp_path / name).write_bytes(SAVED[name].encode("cp1252"))
    assert_is_the_pole(Hardware(response=tmp_path / name))
    assert ("left out" in caplog.text) == any(word in name for word in ("junk", "flow"))


def test_a_choice_of_columns_needs_their_names(tmp_path):
    (tmp_path / "two.csv").write_text("Hz,Ch 1 (dB),Ch 2 (dB)\n" + lines("{},0.01,{}", HERTZ, DB))
    savemat(tmp_path / "two.mat", {"s11_db": 0 * DB, "s21_db": DB, "freq": HERTZ})
    for name, columns in (("two.csv", [1, 3]), ("two.csv", ["Hz", "Ch 2 (dB)"]), ("two.mat", ["freq", "s21_db"])):
        with pytest.raises(InputError, match=r"hardware\.columns"):
            Hardware(response=tmp_path / name)
        assert_is_the_pole(Hardware(response=tmp_path / name, columns=columns))


def test_a_table_that_starts_above_the_passband_needs_its_gain():
    table = np.c_[HERTZ, DB - 7][20:]
    with pytest.raises(InputError, match=r"hardware\.reference_db"):
        Hardware(response=table)
    assert_is_the_pole(Hardware(response=table, reference_db=-7))


def test_a_band_pass_counts_from_its_peak_and_falls_on_both_sides():
    def amplitude(hertz):
        return 2 * (hertz / 3e6) / (1 + (hertz / 3e6) ** 2)

    hardware = Hardware(response=np.c_[HERTZ, 20 * np.log10(amplitude(HERTZ)) - 12])
    np.testing.assert_allclose(hardware.power_response(CHECKED), amplitude(CHECKED) ** 2, rtol=0.02)
