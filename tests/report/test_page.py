"""The page, in a real browser."""

import base64
import http.server
import json
import os
import re
import shutil
import subprocess
import threading
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support import write

LABELS = ["<script>alert(1)</script>", "$x^$", "<img src=probe>"]
# The page is framed, so that what the browser made of it can be read out.
FRAME = """<iframe src="report.html" onload="const page = this.contentDocument;
  document.body.textContent = JSON.stringify({
  text: page.body.innerText, scripts: page.scripts.length,
  widths: [...page.images].map(image => image.naturalWidth),
  links: [...page.querySelectorAll('[src], [href]')]
    .map(node => (node.src || node.href).slice(0, 5))})"></iframe>"""


@pytest.fixture
def report(rtm):
    write("t.csv", "a\\b,p,q\n" + "".join(f"{label},{n + 1},7\n" for n, label in enumerate(LABELS)))
    write(
        "m.csv", "a,value\n" + "".join(f"{label},{n + 12.25}\n" for n, label in enumerate(LABELS))
    )
    assert rtm("reconcile t.csv -m m.csv --report report.html --report again.html").status == 0
    assert Path("report.html").read_bytes() == Path("again.html").read_bytes()
    return Path("report.html").read_text("utf-8")


@pytest.mark.skipif(not (shutil.which("chromium") or os.environ.get("CI")), reason="needs Chromium")
def test_in_chromium(report, tmp_path):
    write("frame.html", FRAME)
    requested = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.append(self.path)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = (
            "headless disable-gpu disable-quic no-first-run disable-background-networking "
            "disable-component-update "
            "disable-sync dump-dom"
        )
        flags += f" user-data-dir={tmp_path / 'profile'}" + " no-sandbox" * (os.geteuid() == 0)
        address = f"http://127.0.0.1:{server.server_port}/frame.html"
        shown = subprocess.run(
            ["chromium", *(f"--{flag}" for flag in flags.split()), address],
            capture_output=True,
            text=True,
            timeout=120,
        ).stdout
        server.shutdown()
    page = json.loads(unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))
    assert set(requested) - {"/favicon.ico"} == {"/frame.html", "/report.html"}
    assert page["scripts"] == 0 and set(page["links"]) == {"data:"}
    assert len(page["widths"]) == 1 and min(page["widths"]) > 300
    assert all(words in page["text"] for words in ["Reconciled.", "12.25", "Chi-square", *LABELS])


def test_labels_are_text_in_the_heat_map_too(report):
    drawing = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', report)[1]))
    assert set(LABELS) <= {node.text for node in drawing.iter()}


def test_the_page_stays_small_and_opens_with_a_failure(rtm):
    write("t.csv", "a,b,value\nx,p,1\nx,q,2\ny,p,3\ny,q,1\n")
    write(
        "m.csv",
        "ward,x,y,p,q\n" + "".join(f"w{n},{n + 9},9,{n + 9},{9 + n % 2}\n" for n in range(3000)),
    )
    assert (
        rtm(
            "reconcile t.csv -m m.csv --method raking --keep-going --report r.html -o out.csv"
        ).status
        == 1
    )
    page = Path("r.html").read_text("utf-8")
    assert len(page) < 100_000 and "1,500 of 3,000 areas failed" in page and "1,475 more" in page
