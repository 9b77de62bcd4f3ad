"""The motorways of the loaded location tables, for the console's map."""

import asyncio
from functools import cache

from aiohttp import web

from datex_codec.content import json_form
from datex_codec.geo.geography import Geography
from datex_service.http import problems
from datex_service.http.files import File

_DECIMALS = 5  # about a metre


def route(geography: Geography) -> web.RouteDef:
    @cache
    def drawn() -> File:
        features = [
            {
                "type": "Feature",
                "geometry": {
                    "type": "MultiLineString",
                    "coordinates": [
                        [(round(x, _DECIMALS), round(y, _DECIMALS)) for x, y in line]
                        for line in lines
                    ],
                },
                "properties": {"road": road},
            }
            for road, lines in geography.motorways()
        ]
        body = json_form.encode_large({"type": "FeatureCollection", "features": features})
        return File(body, "application/geo+json")

    async def motorways(request: web.Request) -> web.Response:
        problems.only_parameters(request, [])
        return await (await asyncio.to_thread(drawn)).serve(request)

    return web.get("/api/v1/console/motorways.geojson", motorways)
