import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import svlib as sv


@pytest.fixture(params=["openpyxl", "xlrd"])
def engine_and_workbook(request):
    if request.param == "xlrd":
        return "xlrd", (Path(__file__).parent / "layouts" / "prices_excel_97.xls").read_bytes()
    file = io.BytesIO()
    pd.DataFrame({"date": ["2024-01-02", "2024-01-03"], "close": [100, 101]}).to_excel(file)
    return "openpyxl", file.getvalue()


def test_a_missing_engine_is_named_and_the_file_is_not_blamed(engine_and_workbook, monkeypatch):
    engine, workbook = engine_and_workbook
    monkeypatch.setitem(sys.modules, engine, None)
    with pytest.raises(ImportError, match=f"pip install --upgrade {engine}"):
        sv.read_prices(workbook)


def test_an_old_engine_is_named_too(engine_and_workbook, monkeypatch):
    engine, workbook = engine_and_workbook
    monkeypatch.setattr(f"{engine}.__version__", "1.0.0")
    with pytest.raises(ImportError, match=f"{engine}, which is missing or too old"):
        sv.read_prices(workbook)
