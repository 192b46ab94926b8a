"""Whatever a scenario holds, it loads or is refused with an `InputError`."""

import datetime
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from extremes import SCENARIOS, entries, extremes_of, written_out
from hypothesis import given
from hypothesis import strategies as st

from mesa_traffic import InputError
from mesa_traffic.scenario import files
from mesa_traffic.scenario.load import load

tables_of = cache(written_out)
WORDS = [
    *(
        "",
        " ",
        "nan",
        "inf s",
        "-inf km",
        "1e999 m",
        "-1 s",
        "0 m",
        "5",
        "5 km",
        "5 kg",
        "1,5 km",
        "5 m/m",
        "5 m/",
    ),
    *("1_ m", "5 m^0", "5 1", "5 km^4/cm^3", "\0", "\ud800", "٣ km", "5 m²", "a\nb", "python:f", "~x", "."),
    *("arz", "lwr", "micro", "published", "dimensionless", "triangular", "zhao-zhang", "close", "reopen"),
]
OBJECTS = [
    *(
        None,
        True,
        b"5 km",
        1j,
        10**400,
        {1, 2},
        range(3),
        (),
        Path("x"),
        datetime.timedelta(1),
        datetime.time(8),
    ),
    *(np.array([1.0, 2.0]), np.array(3), np.zeros((2, 2)), np.float32(0.5), np.timedelta64(5, "s")),
    *(len, int, lambda: 0, lambda r: None, lambda gap, speed, ahead: "fast"),
]
EXTRA_KEYS = [
    *(
        "time.step",
        "road.cells",
        "traffic.jam_density",
        "traffic.diagram",
        "traffic.initial_positions",
        "title",
    ),
    *(
        "data",
        "data.detectors",
        "data.origin",
        "data.columns",
        "data.columns.speed",
        "driver.gamma",
        "driver",
    ),
    *("", ".", "road.", "closure.9", "closure.-1.at", "closure.²", "closure.0.0", "action.0.do", "section.0"),
]
names = st.sampled_from(list(SCENARIOS))
values = st.recursive(
    st.sampled_from(WORDS)
    | st.sampled_from(OBJECTS)
    | st.floats()
    | st.integers(-3, 300)
    | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["value", "start", "to", "density", "at", "a.b", 1]), inner, max_size=3
        )
    ),
    max_leaves=4,
)


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings(action="error"):
        yield


def check(config, overrides=None):
    try:
        scenario = load(config, overrides)
    except InputError as error:
        assert str(error).startswith("scenario") or "data" in str(overrides)
    else:
        if "python:" not in scenario.toml:
            assert load(scenario.toml.encode().decode()).toml == scenario.toml


@given(names, st.data())
def test_any_value_at_any_key(name, data):
    tables = tables_of(name)
    keys = st.sampled_from([key for key, _ in entries(tables)]) | st.sampled_from(EXTRA_KEYS)
    check(tables, data.draw(st.dictionaries(keys, values, min_size=1, max_size=2)))


@given(names, st.data())
def test_extreme_quantities(name, data):
    tables = tables_of(name)
    choices = [(key, other) for key, value in entries(tables) for other in extremes_of(value) or []]
    check(tables, dict(data.draw(st.lists(st.sampled_from(choices), min_size=1, max_size=3))))


@given(names, st.data())
def test_mistyped_text(name, data):
    text = tomli_w.dumps(tables_of(name))
    slips = st.sampled_from([*"[]{}\"'=.,#\\\n\r -e0", "", "[[", "\n[road]\n", "nan", "9" * 5000, "[" * 2000])
    for _ in range(data.draw(st.integers(1, 3))):
        at, lost = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 2, 30]))
        text = text[:at] + data.draw(slips) + text[at + lost :]
    check(text + "\n")


@given(st.text(max_size=12) | st.sampled_from(WORDS), st.text(max_size=12) | st.sampled_from(WORDS))
def test_any_setting_on_the_command_line(key, value):
    with suppress(InputError):
        for typed in (key, "road.length"):
            check(tables_of("corridor"), dict([files.parse_setting(f"{typed}={value}")]))


@given(st.binary(max_size=40), st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\xfe\xff", b"[road]\n"]))
def test_any_bytes(tmp_path, content, start):
    (path := tmp_path / "any.toml").write_bytes(start + content)
    with pytest.raises(InputError, match=r"any\.toml"):
        load(path)
