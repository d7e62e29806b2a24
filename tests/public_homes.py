"""Made-up homes in the form of Fontana's files, and a server of them on loopback."""

import hashlib
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smgym.reader.public import catalogue

SHARED = Path(__file__).parents[2] / "shared"
HOURS, PANELS_KW = 24 * 12, 4.0
needs_real_homes = pytest.mark.skipif(not (SHARED / "homes").is_dir(), reason="the public homes' files are not at hand")


def made_up_columns(number):
    rng, hour = np.random.default_rng(number), (np.arange(HOURS) + 23) % 24
    return {
        "non_shiftable_load": rng.gamma(2, 0.5, HOURS).round(4),
        "solar_generation": (700 * np.sin((hour - 6) * np.pi / 12).clip(0) * rng.random(HOURS)).round(2),
        "electricity_pricing": np.where((hour >= 16) & (hour < 21), 0.5, 0.2),
    }


def made_up_fontana(monkeypatch, cache):
    """Put made-up files in the catalogue in place of Fontana's, with an empty cache. Return their contents by name."""
    tables = {f"Building_{number}": pd.DataFrame(made_up_columns(number)) for number in range(1, 18)}
    schema = {"buildings": {name: {"pv": {"attributes": {"nominal_power": PANELS_KW}}} for name in tables}}
    contents = {f"{name}.csv": table.iloc[:, :2].to_csv(index=False).encode() for name, table in tables.items()}
    contents["pricing.csv"] = tables["Building_1"].iloc[:, 2:].to_csv(index=False).encode()
    contents["schema.json"] = json.dumps(schema).encode()
    listed = {name: {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()} for name, data in contents.items()}
    files = catalogue._files() | {"fontana": listed}
    monkeypatch.setattr(catalogue, "_files", lambda: files)
    monkeypatch.setenv("SMGYM_DATA", str(cache))
    return contents


def cache_made_up_fontana(monkeypatch, cache):
    (cache / "fontana").mkdir(parents=True)
    for name, data in made_up_fontana(monkeypatch, cache).items():
        (cache / "fontana" / name).write_bytes(data)


@contextmanager
def serving(monkeypatch, answer):
    """Point downloads at a server, where `answer(handler, file name)` replies. Yield the paths that it is asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            answer(self, self.path.rpartition("/")[2])

        def reply(self, data, length=None):
            self.send_response(200)
            self.send_header("Content-Length", str(length or len(data)))
            self.end_headers()
            self.wfile.write(data)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # the client may hang up
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SMGYM_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        try:
            yield asked
        finally:
            server.shutdown()
