from datetime import datetime, timedelta, timezone

import pytest

from tripbench.record import Measurement, Record


@pytest.fixture
def measurement():
    def build(**changes):
        fields = {"symbol": "V_OC", "value": 4.25, "uncertainty": 0.0006, "unit": "V"}
        fields |= {"min": 4.225, "typ": 4.25, "max": 4.275, "verdict": "pass"}
        return Measurement(**fields | changes)

    return build


@pytest.fixture
def record():
    def build(*measurements, **changes):
        fields = {
            "part": "LPB3044-ADAS",
            "simulated": True,
            "verdict": "pass",
            "cells": 4,
            "started_utc": datetime(2025, 3, 1, 14, 30, tzinfo=timezone(timedelta(hours=2))),
            "test_time_s": 14.2,
            "software_version": "0.1.0",
            "gateware_version": "build 22b14497",
            "limits_digest": "e801123ec6330374",
            "measurements": measurements,
        }
        return Record(**fields | changes)

    return build


@pytest.fixture
def awkward():
    """Text that means something to a terminal, rich, HTML, XML or VCD."""
    return "[red]x[/b] :smile: <script>&\"' $end \x1b[2J\x00\x9b\u202e\uffff\n电池"


@pytest.fixture
def awkward_record(record, measurement, awkward):
    return record(
        measurement(symbol=awkward, description=awkward, note=awkward, verdict="fail"),
        Measurement(symbol=awkward, description=awkward, note=awkward, verdict="pass"),
        verdict="fail",
        notes=(awkward,),
        options={awkward: awkward},
        not_tested=({"symbol": awkward, "reason": awkward},),
        **dict.fromkeys(("part", "serial", "message", "calibration", "software_version"), awkward),
    )
