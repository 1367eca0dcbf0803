"""uvicorn's fast HTTP parser, mended in two ways.

On its own it would gather a request's headers without end. And it would drop the body of a request that offers to
upgrade the connection, as Java's HttpClient and `curl --http2` do unasked.
"""

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.api.problems import problem

LONGEST_HEAD = 2**16


class BoundedProtocol(HttpToolsProtocol):
    _gathered = 0  # bytes since the parser last handed anything on

    def data_received(self, data: bytes) -> None:
        self._gathered += len(data)
        self._unset_keepalive_if_required()
        while data:
            data = self._parse(data)
        if self._gathered > LONGEST_HEAD and not self.transport.is_closing():
            self._refuse(431, f"The headers are over the limit of {LONGEST_HEAD:,} bytes. Send fewer.")

    def on_headers_complete(self) -> None:
        self._gathered = 0
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def on_body(self, body: bytes) -> None:
        self._gathered = 0
        super().on_body(body)

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "The request is not valid HTTP. Percent-encode its address, and check its headers.")

    def _parse(self, data: bytes) -> bytes:
        """Returns what is left to parse: after an offer to upgrade, the same request without the offer."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserError:
            self.send_400_response("")
        except httptools.HttpParserUpgrade as offer:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            headers = [b"%b: %b\r\n" % header for header in self.headers if header[0] != b"upgrade"]
            if method == b"CONNECT":
                self._refuse(400, "The service is no proxy. Send requests to it directly.")
                return b""
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            return b"%b %b HTTP/%b\r\n%b\r\n%b" % (
                method,
                self.url,
                version,
                b"".join(headers),
                data[offer.args[0] :],
            )
        return b""

    def _refuse(self, status: int, detail: str) -> None:
        response = problem({}, status, detail, {"Connection": "close"})
        headers = [b"%b: %b\r\n" % header for header in response.raw_headers]
        self.transport.write(b"".join([STATUS_LINE[status], *headers, b"\r\n", response.body]))
        self.transport.close()
