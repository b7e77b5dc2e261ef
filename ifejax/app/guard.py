"""Who may talk to the app: a browser that has the token, from the app's own page."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # The page loads nothing from elsewhere, and no other page may frame it. Vue compiles its
    # templates in the browser, which takes `unsafe-eval`.
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """ASGI middleware in front of every request, a websocket's too."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._cookie = f"ifejax-{port}"  # a browser shares its cookies between all ports of a host
        suffix = "" if port == 80 else f":{port}"
        self._hosts = (f"127.0.0.1{suffix}", f"localhost{suffix}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        if reason := self._refusal(request):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})  # which is a 403
            return await PlainTextResponse(reason, 403, _HEADERS)(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if "token" in request.query_params:
                    cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Lax"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        return await self._app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> str:
        # Another site can point its own name at 127.0.0.1, or have the browser send the cookie.
        host = request.headers.get("host")
        if host not in self._hosts:
            return f"ifejax answers only at {self._hosts[0]}."
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return "ifejax answers only to its own page."
        shown = request.query_params.get("token", request.cookies.get(self._cookie, ""))
        if not secrets.compare_digest(shown.encode(errors="replace"), self._token.encode()):
            return "Open the address that `ifejax app` printed. It has a new token at each start."
        return ""
