"""The routes that workers use."""

from anyio.to_thread import run_sync
from fastapi import Request, Response

from simseek_api.rest import gate
from simseek_api.rest.gate import TheCaller, TheService
from simseek_api.rest.replies import as_json
from simseek_core.messages import Announcement, Exchange, Reply, Welcome

router = gate.router("worker", "Working")


@router.post("/work/announce", response_model=Welcome)
def announce(message: Announcement, caller: TheCaller, service: TheService) -> Response:
    """Say which simulators and how many slots a worker has."""
    return as_json(service.desk.announce(caller.team, message))


@router.post("/work/exchange", response_model=Reply)
async def exchange(
    message: Exchange, request: Request, caller: TheCaller, service: TheService
) -> Response:
    """Report, heartbeat and claim."""
    threads = request.app.state.slot_threads
    return as_json(await run_sync(service.desk.exchange, caller.team, message, limiter=threads))
