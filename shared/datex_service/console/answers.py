"""How the console's traffic data is sent."""

from aiohttp import web

from datex_service.http.files import File


async def unkept(request: web.Request, file: File) -> web.Response:
    """It stays out of the browser's cache; the console sends the ETag itself."""
    response = await file.serve(request)
    response.headers["Cache-Control"] = "no-store"
    return response
