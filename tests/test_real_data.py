"""Downloading, against a server on loopback that holds made-up files."""

import hashlib
import http.server
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from sobolmda import datasets
from sobolmda.datasets import _real_data


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a small galaxy file. Gives its path, and the server."""
    served = tmp_path / "served" / "commit" / "data" / "galaxy.RData"
    served.parent.mkdir(parents=True)
    shutil.copy(Path(__file__).parent / "made_up_galaxy.RData", served)
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(_real_data, "_HOST", f"http://127.0.0.1:{httpd.server_port}")
        checksum = hashlib.sha256(served.read_bytes()).hexdigest()
        monkeypatch.setitem(_real_data._FILES, "galaxy.RData", ("commit", checksum))
        yield served, httpd
        httpd.shutdown()


def test_downloads_once(server, tmp_path, monkeypatch):
    data = datasets.fetch_galaxy(data_home=tmp_path / "cache")
    assert data.X.to_dict("list") == {"east_west": [1, 2]} and data.y.tolist() == [3, 4]
    server[0].unlink()
    monkeypatch.setenv("SOBOLMDA_DATA", str(tmp_path / "cache"))
    assert datasets.fetch_galaxy().X.equals(data.X)


def test_wrong_checksum_is_not_kept(server, tmp_path):
    server[0].write_text("something else")
    with pytest.raises(OSError, match="wrong checksum"):
        datasets.fetch_galaxy(data_home=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_offline_error_says_which_file_goes_where(server, tmp_path):
    server[1].shutdown()
    server[1].server_close()
    with pytest.raises(OSError, match="Could not download") as error:
        datasets.fetch_galaxy(data_home=tmp_path)
    assert f"/data/galaxy.RData and save it as {tmp_path / 'galaxy.RData'}" in str(error.value)


@pytest.mark.parametrize(
    ("fetch", "file", "shape"),
    [
        (datasets.fetch_ozone, "Ozone.rda", (203, 12)),
        (partial(datasets.fetch_ozone, complete=False), "Ozone.rda", (361, 12)),
        (datasets.fetch_hiv, "vrc01.rda", (611, 832)),
        (datasets.fetch_galaxy, "galaxy.RData", (323, 4)),
        (datasets.fetch_prostate, "prostate.RData", (97, 8)),
    ],
)
def test_published_files(fetch, file, shape):
    if not os.path.exists(os.path.join(os.environ.get("SOBOLMDA_DATA", ""), file)):
        pytest.skip("SOBOLMDA_DATA does not hold this file")
    data = fetch()
    assert data.X.shape == shape and np.isfinite(data.y).all() and data.y.name not in data.X
