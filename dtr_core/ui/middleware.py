"""What every HTTP request passes through before Streamlit sees it."""

import functools
import json
import logging
import secrets
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit.auth_util import get_cookie_with_chunks
from streamlit.web.server.server_util import get_cookie_secret
from streamlit.web.server.starlette.starlette_app_utils import decode_signed_value
from streamlit.web.server.starlette.starlette_server_config import USER_COOKIE_NAME
from streamlit.web.server.starlette.starlette_websocket import is_host_allowed

from dtr_core.output.literal import for_terminal
from dtr_core.ui import gate
from dtr_core.ui.server.sign_in import SignIn
from dtr_core.ui.shared.keeping import BROWSER_COOKIE

# The browser may fetch from this server alone, whatever text finds its way into a page.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'",
    "Referrer-Policy": "no-referrer",
}
_UNLISTED = "This dashboard does not answer to this host name. Whoever runs it can add the name with --public-name."
_FAILED = (
    "The sign-in could not be completed. Go back to the dashboard and try again. If it fails again, tell the person "
    "who runs it: its client secret may have expired, or the provider may have refused."
)


def _user(request: Request) -> dict[str, Any]:
    """The claims in Streamlit's signed cookie."""

    def signed(name: str) -> bytes | None:
        value = request.cookies.get(name)
        return decode_signed_value(get_cookie_secret(), name, value.encode("latin-1")) if value else None

    try:
        return dict(json.loads(get_cookie_with_chunks(signed, USER_COOKIE_NAME) or "{}"))
    except (ValueError, TypeError):
        return {}


@functools.lru_cache(100)
def _tell_operator(host: str) -> None:
    logging.getLogger("dtr").warning(f'A visitor used the host name "{host}", which is not listed. See --public-name.')


def _refusal(request: Request) -> Response | None:
    path, sign_in = request.scope["path"], gate.started_with()
    if "text/html" in request.headers.get("accept", "") and not is_host_allowed(host := request.headers.get("host")):
        _tell_operator(for_terminal(str(host)[:100]))
        return PlainTextResponse(_UNLISTED, 421)
    if "/media/" in path and sign_in and not (isinstance(sign_in, SignIn) and sign_in.access.admitted(_user(request))):
        return PlainTextResponse("Sign in to download this.", 403)
    return None


def _with_limits(cookie: str, sign_in: SignIn) -> str:
    """Streamlit's cookies would last 30 days, and travel over plain HTTP too."""
    parts, seconds = cookie.split("; "), round(3600 * sign_in.access.hours)
    if cookie.startswith(USER_COOKIE_NAME) and "Max-Age=0" not in parts:
        parts = [f"Max-Age={seconds}" if part.startswith("Max-Age=") else part for part in parts]
    secure = sign_in.auth.redirect_uri.startswith("https:") and "secure" not in map(str.lower, parts)
    return "; ".join(parts + ["Secure"] * secure)


def _finish_headers(request: Request, headers: MutableHeaders) -> None:
    headers.update(_HEADERS)
    is_page = "text/html" in request.headers.get("accept", "")
    # Nor may the Back button bring a page with the last user's rows out of the browser's memory.
    if is_page or "/media/" in request.scope["path"]:
        headers["Cache-Control"] = "no-store"
    if is_page and BROWSER_COOKIE not in request.cookies:
        headers.append("set-cookie", f"{BROWSER_COOKIE}={secrets.token_urlsafe(32)}; Path=/; HttpOnly; SameSite=lax")
    if isinstance(sign_in := gate.started_with(), SignIn):
        cookies = headers.getlist("set-cookie")
        del headers["set-cookie"]
        for cookie in cookies:
            headers.append("set-cookie", _with_limits(cookie, sign_in))


def _failed_sign_in(request: Request, headers: MutableHeaders) -> bool:
    """Streamlit would send the user back to the door without a word. A replayed callback is no failure."""
    signed_in = any(
        one.startswith(f"{USER_COOKIE_NAME}=") and "Max-Age=0" not in one for one in headers.getlist("set-cookie")
    )
    answered = {"code", "error"} & request.query_params.keys()
    return request.scope["path"].endswith("/oauth2callback") and bool(answered) and not signed_in and not _user(request)


def _guarded(app: ASGIApp) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        request, replaced = Request(scope), False

        async def amend(message: Message) -> None:
            nonlocal replaced
            if message["type"] == "http.response.start":
                if replaced := _failed_sign_in(request, headers := MutableHeaders(scope=message)):
                    logging.getLogger("dtr").error("A sign-in failed. Check whether the client secret has expired.")
                    await PlainTextResponse(_FAILED, 401, _HEADERS)(scope, receive, send)
                _finish_headers(request, headers)
            if not replaced:
                await send(message)

        return await (_refusal(request) or app)(scope, receive, amend)

    return serve


MIDDLEWARE = [Middleware(_guarded)]
