import asyncio

import httpx
from starlette.responses import Response

from elscope.serving.guard import RequestGuard


def test_uploads_share_a_budget_and_give_it_back():
    async def slow(scope, receive, send):
        await asyncio.sleep(0.2)
        await Response()(scope, receive, send)

    async def statuses():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(RequestGuard(slow, room=2500))) as client:
            for count in (3, 2):
                uploads = (client.post("http://service/predict", files={"image": b"x" * 900}) for _ in range(count))
                yield sorted(response.status_code for response in await asyncio.gather(*uploads))

    async def rounds():
        return [one async for one in statuses()]

    assert asyncio.run(rounds()) == [[200, 200, 503], [200, 200]]
