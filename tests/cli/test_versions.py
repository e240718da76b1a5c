"""Every result names the version, and the calibration, that made it."""

import re

import pandas as pd
import pytest

import rotinfer as ri

WITH_CALIBRATION = ["age ngc752", "age ngc752 --each-star", "predict --teff 4500 --age 600"]
COMMANDS = [
    *WITH_CALIBRATION,
    "tau2 ngc752",
    "grid ngc752 --set p=1.8:2.2:0.2",
    "track --mass 1 --initial-period 5 --at 100",
    "inspect ngc752",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_text_and_json_name_the_version(cli, command):
    assert f"rotinfer {ri.__version__}" in cli(command).out
    assert cli(command, "--json").json["version"] == ri.__version__


@pytest.mark.parametrize("command", WITH_CALIBRATION)
def test_they_and_tables_name_the_calibration(cli, command):
    checksum = cli(command, "--json").json["calibration_checksum"]
    assert re.fullmatch("[0-9a-f]{16}", checksum)
    assert checksum in cli(command, "--out", "a.csv").out
    assert set(pd.read_csv("a.csv").calibration_checksum) == {checksum}


@pytest.mark.parametrize(
    ("name", "age"), [("4c7945d", 630), pytest.param("d67a085", 473, marks=pytest.mark.slow)]
)
def test_an_earlier_calibration_is_there_by_name(cli, name, age):
    result = cli("age --period 11 --teff 4500 --json --calibration", name).json
    assert result["calibration"] == name
    assert result["results"][0]["age_myr"]["median"] == pytest.approx(age, rel=0.01)


def test_the_citation_file_has_this_version(repository):
    assert f"version: {ri.__version__}\n" in (repository / "CITATION.cff").read_text("utf-8")
