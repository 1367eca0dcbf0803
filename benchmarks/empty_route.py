"""A FastAPI application that does nothing, as the yardstick of `benchmarks.load`."""

from fastapi import FastAPI

application = FastAPI()


@application.api_route("/", methods=["POST"])
@application.get("/readyz")
async def do_nothing() -> None:
    pass
