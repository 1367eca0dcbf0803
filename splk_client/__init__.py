"""A client for the SPLK service. It imports neither the engine nor the server.

    with Client("http://127.0.0.1:8000") as client:
        trained = client.train("data.csv", target="zinc")
        prediction = client.predict(trained.model_id, points)    # .mean, .variance

The names below are the public interface; the modules behind them are not.
"""

from splk_client.client import Client
from splk_client.downloads import Download
from splk_client.errors import ClientError, MapError, ServiceError, TrainingError, UnreachableError
from splk_client.replies import Areas, Draws, Evaluation, Grid, Prediction, Validation, Variogram
from splk_client.resources import Job, Map, Model, Version

__all__ = [
    "Areas",
    "Client",
    "ClientError",
    "Download",
    "Draws",
    "Evaluation",
    "Grid",
    "Job",
    "Map",
    "MapError",
    "Model",
    "Prediction",
    "ServiceError",
    "TrainingError",
    "UnreachableError",
    "Validation",
    "Variogram",
    "Version",
]
