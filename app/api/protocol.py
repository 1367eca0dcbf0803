"""uvicorn's fast HTTP parser, which on its own would gather a request's headers without end."""

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.api.problems import problem

LONGEST_HEAD = 2**16


class BoundedProtocol(HttpToolsProtocol):
    _gathered = 0  # bytes since the parser last handed anything on

    def data_received(self, data: bytes) -> None:
        self._gathered += len(data)
        super().data_received(data)
        if self._gathered > LONGEST_HEAD and not self.transport.is_closing():
            self._refuse(431, f"The headers are over the limit of {LONGEST_HEAD:,} bytes. Send fewer.")

    def on_headers_complete(self) -> None:
        self._gathered = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._gathered = 0
        super().on_body(body)

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "The request is not valid HTTP. Percent-encode its address, and check its headers.")

    def _refuse(self, status: int, detail: str) -> None:
        response = problem({}, status, detail, {"Connection": "close"})
        headers = [b"%b: %b\r\n" % header for header in response.raw_headers]
        self.transport.write(b"".join([STATUS_LINE[status], *headers, b"\r\n", response.body]))
        self.transport.close()
