"""Who may use the service: the token, the browser's session, and the checks of Host and Origin."""

import hashlib
import hmac
import time
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api import signin
from service.api.deps import SettingsDep
from service.api.problems import refusal
from service.errors import Forbidden, Unauthorized
from service.settings import Settings, is_loopback

COOKIE = "inexact_session"
SESSION_SECONDS = 7 * 24 * 3600
PROBES = ("/healthz", "/readyz")
"""Open to all, because an orchestrator asks them by address and without credentials."""

router = APIRouter(tags=["access"])


def _same(given: str, secret: str) -> bool:
    """Compares hashes, so that the time taken tells neither the content nor the length."""
    return hmac.compare_digest(*(hashlib.sha256(text.encode()).digest() for text in (given, secret)))


def session_value(token: str, expires: str) -> str:
    """Every replica can check it, it does not reveal the token, and a new token ends it."""
    return f"{expires}.{hmac.new(token.encode(), f'session {expires}'.encode(), 'sha256').hexdigest()}"


def _has_token(request: Request, token: str) -> bool:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return _same(given.strip(), token) and scheme.lower() == "bearer"


def _has_session(request: Request, token: str) -> bool:
    given = request.cookies.get(COOKIE, "")
    expires = given.partition(".")[0]
    return _same(given, session_value(token, expires)) and int(expires) > time.time()


def _hostname(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


class Gate:
    """Stands before every route, page and stream."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self.token = settings.token
        self.names = {_hostname(name) for name in settings.allowed_hosts} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            return await self.app(scope, receive, send)
        request, answer = Request(scope), self.app
        try:
            self._check_host(request)
            self._check_origin(request)
            self._check_token(request)
        except Forbidden as error:
            answer = refusal(error)
        except Unauthorized as error:
            browsing = request.method == "GET" and "text/html" in request.headers.get("accept", "")
            answer = signin.page(scope.get("root_path", "")) if browsing else refusal(error)
        return await answer(scope, receive, send)

    def _check_host(self, request: Request) -> None:
        """A foreign page can point its own name at 127.0.0.1, but it cannot change Host or know the token."""
        name = _hostname(request.headers.get("host", ""))
        if not (is_loopback(name) or name in self.names or (self.token and not self.names)):
            raise Forbidden("is not a name of this service; add it to INEXACT_ALLOWED_HOSTS", field="Host")

    def _check_origin(self, request: Request) -> None:
        """Another site's page, or another port's, may link to the service and nothing more."""
        headers = request.headers
        if "origin" in headers:
            authority, host = headers["origin"].lower().partition("://")[2], headers.get("host", "").lower()
            proxied = _hostname(authority) in self.names and _hostname(authority) != _hostname(host)
            foreign = authority != host and not proxied
        else:
            link = request.method == "GET" and headers.get("sec-fetch-mode") == "navigate"
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not link
        if foreign:
            raise Forbidden("a page of another site cannot use this service", field="Origin")

    def _check_token(self, request: Request) -> None:
        if self.token is None:
            return
        token = self.token.get_secret_value()
        if "authorization" in request.headers:
            if not _has_token(request, token):
                raise Unauthorized("the token is not this service's INEXACT_TOKEN")
        elif not _has_session(request, token):
            raise Unauthorized("this service needs its INEXACT_TOKEN, as `Authorization: Bearer <token>`")


@router.post("/v1/session", status_code=204)
async def sign_in(request: Request, response: Response, settings: SettingsDep) -> None:
    """Exchange the bearer token for a cookie, with which a browser opens pages and event streams for a week."""
    if settings.token is None:
        return
    token = settings.token.get_secret_value()
    if not _has_token(request, token):
        raise Unauthorized("a session starts with the token, not with another session")
    secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https:")
    value = session_value(token, str(int(time.time()) + SESSION_SECONDS))
    response.set_cookie(COOKIE, value, SESSION_SECONDS, httponly=True, samesite="lax", secure=secure)


@router.delete("/v1/session", status_code=204)
async def sign_out(response: Response) -> None:
    """Make the browser forget its cookie."""
    response.delete_cookie(COOKIE, httponly=True)
