"""What may come in: bodies of bounded size, and addresses that any database can be asked about."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.problems import refusal
from service.errors import Invalid, TooLarge
from service.limits import Limits, size_text

_UPLOADS = ("/v1/datasets", "/v1/experiments/import")


class InputLimits:
    """Refuses a body by its declared length, or else as soon as too much of it has arrived."""

    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self.app = app
        self.limits = limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            return await refusal(Invalid("the address holds a NUL character"))(scope, receive, send)
        setting = "max_upload_bytes" if scope["path"].rstrip("/").endswith(_UPLOADS) else "max_spec_bytes"
        limit, received = getattr(self.limits, setting), 0

        def too_large() -> TooLarge:
            return TooLarge(f"the body is larger than {size_text(limit)} (INEXACT_{setting.upper()})")

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise too_large()
            return message

        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and float(declared) > limit:
            return await refusal(too_large())(scope, receive, send)
        return await self.app(scope, counted, send)
