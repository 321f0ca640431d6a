"""A verdict changes only on purpose: edit its row in verdicts/, and its notebook."""

from pathlib import Path

import pandas as pd
import pytest

import svlib as sv
from svlib.replication.ledger import SOURCES

RECORDED = Path(__file__).with_name("verdicts")


def verdicts(ledger):
    return {(row.chapter, row.where, row.what): row.verdict for row in ledger.itertuples()}


@pytest.mark.parametrize("source", SOURCES)
def test_no_verdict_has_changed(source):
    ledger = sv.replicate(source)
    assert not ledger.duplicated(["where", "what"]).any()
    assert verdicts(ledger) == verdicts(pd.read_csv(RECORDED / f"{source}.csv"))
    assert (ledger.loc[ledger["verdict"] != "reproduced", "cause"] != "").all()
