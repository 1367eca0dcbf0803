"""The client: one connection, and the calls of each kind of resource."""

from splk_client.catalog import CatalogCalls
from splk_client.joint import JointCalls
from splk_client.maps import MapCalls
from splk_client.operations import OperationCalls
from splk_client.predictions import PredictionCalls
from splk_client.training import TrainingCalls
from splk_client.versions import VersionCalls


class Client(
    TrainingCalls, CatalogCalls, VersionCalls, PredictionCalls, MapCalls, JointCalls, OperationCalls
):
    """A connection to one service, whose `url` includes any gateway's prefix. Threads may share it.

    A request that gets no reply within `timeout` seconds, or finds the service busy or away, is repeated up
    to `retries` times. That never trains twice.
    """
