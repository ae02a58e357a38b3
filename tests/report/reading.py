"""Reading a report without a browser, and a panel with something to find."""

import base64
import gzip
import html
import json
import re

import numpy as np

from tests.support import grid, quietly


def heat_wave():
    """Forty years over Iberia, with two hot spells, a cold one and a corner that warms."""
    values = np.random.default_rng(0).normal(size=(40, 12, 16))
    values[33:36, 2:7, 9:14] += 7
    values[35, 1:8, 8:15] += 7
    values[31, 7:11, 6:9] -= 8
    values[39, :2, :3] += 8
    values[:, 9:, :3] += np.arange(40)[:, None, None] / 2.5
    panel = grid(values, np.arange(1981, 2021)).assign_attrs(units="K")
    return panel.assign_coords(x=np.arange(-11.5, 4), y=np.arange(45.5, 34, -1)).rio.write_crs(4326)


class Report:
    def __init__(self, panel, path, **options):
        with quietly():
            panel.stlisa.write_report(path, overwrite=True, **options)
        self.path, self.page = path, path.read_text(encoding="utf-8")
        self.data = json.loads(re.search(r'type="application/json">(.*?)</script>', self.page)[1])
        found = re.findall(r"<li><b>(.*?)\.</b> <span>(.*?)</span>", self.page)
        self.findings = {topic: html.unescape(text) for topic, text in found}

    def text(self, name):
        inner = re.search(rf'<(\w+) id="{name}".*?>(.*?)</\1>', self.page, re.DOTALL)[2]
        return html.unescape(re.sub(r"<.*?>", " ", inner))

    def array(self, name):
        packed = self.data["arrays"][name]
        return np.frombuffer(gzip.decompress(base64.b64decode(packed["gzip"])), packed["type"])

    def holds(self, name, expected):
        return np.array_equal(self.array(name), np.ravel(expected))
