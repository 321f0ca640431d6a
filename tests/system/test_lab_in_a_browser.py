import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.system


@pytest.fixture
def server(tmp_path):
    """What a running `svlib lab` says about itself: its host name, port and token."""
    private = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")
    environment = os.environ | {name: str(tmp_path / name) for name in private}
    # JupyterLab otherwise leaves the cells that are off screen out of the page.
    settings = tmp_path / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    command = [sys.executable, "-m", "svlib", "lab", str(tmp_path / "book"), "--no-browser"]
    command += ["--allow-root"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with subprocess.Popen(command, env=environment) as process:
        try:
            for _ in range(240):
                assert process.poll() is None, "svlib lab stopped"
                time.sleep(0.5)
                if found := list((tmp_path / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")):
                    break
            time.sleep(0.5)
            yield json.loads(found[0].read_text())
        finally:
            process.terminate()


def test_a_reader_runs_a_chapter_and_moves_a_slider(server, page):
    address = f"http://127.0.0.1:{server['port']}"
    assert server["hostname"] == "localhost" and len(server["token"]) >= 32
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/api/contents")

    page.goto(f"{address}/lab/tree/01_black_scholes.ipynb?token={server['token']}")
    page.get_by_text("| Idle").wait_for()
    page.locator("mjx-container").first.wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu-item[data-command='runmenu:run-all']").click()

    figure = page.locator("img.widget-image")
    figure.scroll_into_view_if_needed()
    expect(figure).to_have_js_property("complete", True)
    source, before = figure.get_attribute("src"), figure.screenshot()
    page.locator(".widget-slider .noUi-base").first.click(position={"x": 170, "y": 2})
    expect(figure).not_to_have_attribute("src", source, timeout=60_000)
    page.wait_for_function(
        "image => image.complete && image.naturalWidth > 0", arg=figure.element_handle()
    )
    assert figure.screenshot() != before

    assert (
        page.locator("mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    )
    assert page.outside == []
