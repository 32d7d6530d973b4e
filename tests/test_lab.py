"""`make lab`, a real browser, and the notebook that it opens."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
MAKE_LAB = ["make", "--file", PROJECT / "Makefile", "--assume-old=install", "lab", f"BIN={Path(sys.executable).parent}"]
NO_NETWORK = (
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate --LabApp.news_url=None "
    "--LabApp.extension_manager=readonly"
)
FIGURES = "return [...document.querySelectorAll('.jp-OutputArea img')].filter(i => i.naturalWidth > 1000).length"


def wait_for(condition, what, most_s=400):
    deadline = time.monotonic() + most_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.3)
    return found


@pytest.fixture
def lab(tmp_path, skip_without):
    """The address of JupyterLab, started as in a container but on loopback, on a copy of the notebooks."""
    if not (shutil.which("make") and Path(sys.executable).with_name("jupyter-lab").exists()):
        skip_without("No make, or no JupyterLab.")
    shutil.copytree(PROJECT / "notebooks", tmp_path / "notebooks", ignore=shutil.ignore_patterns("output"))
    (tmp_path / "settings").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = f"LAB_OPTIONS=--port={port} --ServerApp.port_retries=0 --expose-app-in-browser {NO_NETWORK}"
    own = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"), str(tmp_path / "settings"))
    environment = os.environ | own | {"JUPYTER_TOKEN": "test"}
    del environment["MPLBACKEND"]  # a user's kernel draws inline
    command, log = [*MAKE_LAB, "IN_CONTAINER=yes", "LAB_IP=127.0.0.1", options], tmp_path / "lab.log"
    with log.open("w") as file:
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=file, start_new_session=True)
    try:
        wait_for(lambda: "is running at" in log.read_text() or server.poll() is not None, "the server")
        assert server.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}/?token=test"
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGTERM)
        server.wait(60)


def test_a_newcomer_runs_the_first_notebook_and_sees_its_figures(real_night_file, browser, lab):
    def script(code):
        return browser.execute_script(f"const book = window.jupyterapp?.shell.currentWidget; {code}")

    browser.get(lab)
    wait_for(lambda: script("return book?.sessionContext?.session?.kernel?.status == 'idle'"), "the kernel")
    assert script("return book.context.path") == "notebooks/02-first-steps.ipynb"
    script("book.content.notebookConfig = {...book.content.notebookConfig, windowingMode: 'none'}")
    script("jupyterapp.commands.execute('runmenu:run-all').finally(() => window.hasRun = true)")
    wait_for(lambda: script("return window.hasRun"), "the cells")
    cells = script("return book.context.model.toJSON().cells")
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert [output for output in outputs if output["output_type"] != "display_data"] == []
    wait_for(lambda: script(FIGURES) == 3, "the three figures", 30)
    assert script("return book.node.textContent.includes('Here they find a sleep of')")
    browser.get("about:blank")
    browser.get_log("browser")  # other tests share the browser


@pytest.mark.parametrize(("container", "flags"), [("yes", {"--ip=0.0.0.0", "--no-browser"}), ("", {"--ip=localhost"})])
def test_only_in_a_container_would_it_listen_beyond_the_machine(container, flags):
    words = subprocess.check_output([*MAKE_LAB, "--dry-run", f"IN_CONTAINER={container}"], text=True).split()
    assert {word for word in words if word.startswith(("--ip", "--no-browser"))} == flags
    assert ("--allow-root" in words) == (os.geteuid() == 0)
