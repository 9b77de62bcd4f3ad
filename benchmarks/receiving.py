"""The client takes the 47 MB document as one push, and so does a Java receiver."""

import asyncio
from pathlib import Path
from statistics import median

from benchmarks import documents, programs
from benchmarks.documents import SITES
from benchmarks.stage import Row, Theatre, peak_megabytes, timed
from tests.debian.support import java
from tests.support import build, inspect
from tests.support.nodes import LOGIN, basic, free_address

_WARM_UP = 3


async def one_push(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        folder = stage.folder / "java"
        own = Path(__file__).with_name("Unmarshaller.java")
        command = await asyncio.to_thread(java.built_on_the_official_wsdls, folder, own)
        url = f"http://{free_address()}/push"
        receiver = await programs.start(stage, *command, "Unmarshaller", url)
        await programs.first_line(receiver)
        client = await stage.client(timeout=3600)
        for flag in ("true", "false"):
            await client.push(build.document(exchange=f"<deliveryBreak>{flag}</deliveryBreak>"))

        async def push(to: str, message: bytes) -> None:
            headers = {"Content-Type": "text/xml; charset=utf-8", **basic(**LOGIN)}
            answer = await client.request("POST", to, message, headers=headers)
            assert inspect.exchange(answer.body)["response"] == "acknowledge"

        messages = [documents.as_push(documents.measurements(edition)) for edition in range(3)]
        for message in messages[:_WARM_UP]:
            await push(url, message)
        theirs, ours = [], []
        for message in messages:
            await stage.rest()
            theirs.append(await timed(push(url, message)))
            ours.append(await timed(push(f"{client.peer_url}/push", message)))
        await stage.commits.until(lambda: stage.commits.count == SITES * len(messages))
        peaks = peak_megabytes(client.process.pid), peak_megabytes(receiver.pid)
    return [
        Row("The client stores it from one push", median(ours), median(theirs), "s", 2),
        Row("Its peak memory", *peaks, "MB", 1 / 3),
    ]
