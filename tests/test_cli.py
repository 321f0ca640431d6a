import pandas as pd
import pytest
from jupyterlab.labapp import LabApp

from svlib.cli import main


@pytest.mark.parametrize("folder", [[], ["course"]])
def test_lab_lays_out_the_book_and_passes_arguments_on(folder, tmp_path, monkeypatch):
    launched = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(LabApp, "launch_instance", launched.extend)
    assert main(["lab", *folder, "--port", "8899", "--no-browser"]) == 0
    root = tmp_path.resolve() / (folder or ["svlib-book"])[0]
    assert (root / "solutions" / "01_black_scholes.ipynb").exists()
    assert launched[0] == f"--ServerApp.root_dir={root}"
    assert launched[-3:] == ["--port", "8899", "--no-browser"]
    assert not [word for word in launched[1:] if "token" in word or "ip=" in word]


@pytest.mark.parametrize(
    "before", [["--no-browser"], ["--port", "8899"], ["--port=1", "--allow-root"]]
)
def test_the_folder_may_follow_jupyterlabs_arguments(before, tmp_path, monkeypatch):
    launched = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(LabApp, "launch_instance", launched.extend)
    assert main(["lab", *before, "mycourse"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["mycourse"]
    assert launched[-len(before) :] == before


def test_lab_refuses_a_file_for_a_folder(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["lab", str(tmp_path / "taken"), "--copy-only"]) == 1
    assert "is a file" in capsys.readouterr().err


def test_replicate_prints_and_writes_the_ledger(tmp_path, capsys):
    assert main(["replicate", "lin", "--chapter", "3", "--csv", str(tmp_path / "out.csv")]) == 0
    printed, ledger = capsys.readouterr().out, pd.read_csv(tmp_path / "out.csv")
    assert "0.1949" in printed and "verdict  reproduced" in printed
    assert f"{len(ledger)} claims: " in printed and set(ledger["chapter"]) == {3}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["heston"], "source must be one of 'lin'"),
        (["--chapter", "40"], "explains no claim"),
        (["--csv", "no/such/folder.csv"], "folder that exists"),
    ],
)
def test_replicate_explains_bad_arguments(words, message, capsys):
    assert main(["replicate", *words]) == 1
    assert message in capsys.readouterr().err
