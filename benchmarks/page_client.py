"""The page's requests without a browser, for the benchmarks and the tests."""

import json
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit


class RefusedError(Exception):
    pass


class PageClient:
    def __init__(self, address):
        self.address, self.parts, self._version = urlsplit(address), {}, 0

    def request(self, method, path, body=None, headers=()):
        """The status, the headers and the body. A path without a leading slash is relative to the page."""
        connection = HTTPConnection(self.address.hostname, self.address.port, timeout=120)
        try:
            connection.request(method, path if path.startswith("/") else self.address.path + path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def fetch(self, path, body=None):
        status, _, content = self.request("GET" if body is None else "POST", path, body)
        if status != 200:
            raise RefusedError(json.loads(content)["error"])
        return content

    def until(self, holds, seconds=100):
        """Follow the page's state until something `holds` of its parts."""
        end = time.monotonic() + seconds
        while not (self.parts and holds(self.parts)):
            assert time.monotonic() < end, self.parts.get("work")
            self._take(json.loads(self.fetch(f"news/{self._version}")))
        return self.parts

    def _take(self, news):
        self._version, self.parts = news["version"], self.parts | news["parts"]

    def answer(self, question=None, confirmed=True):
        """The answer to that question, or else to the newest one."""
        if question is None:
            self._take(json.loads(self.fetch("news/0")))
            question = self.parts["controls"]["question"]

        def is_answered(parts):
            answer, work = parts["answer"], parts["work"] or {}
            if work.get("question") == question and "error" in work:
                raise RefusedError(work["error"])
            return answer and answer["question"] >= question and not (confirmed and answer["is_estimate"])

        return self.until(is_answered)["answer"]

    def act(self, action, **texts):
        """Returns the number of the question."""
        return json.loads(self.fetch(f"do/{action}", json.dumps(texts)))["question"]
