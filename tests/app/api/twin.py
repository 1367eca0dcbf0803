"""A check for Schemathesis to load. Generating a request costs more than answering it, so two servers get each."""

import json
import os

import requests
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

STANDARD = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
COUNTERPARTS = json.loads(os.environ["COUNTERPARTS"])  # the twin's address and ids, by those of the first
SESSION = requests.Session()
SESSION.trust_env = False


@schemathesis.check
def twin_conforms(_context, response, case):
    request = response.request.copy()
    for first, twins in COUNTERPARTS.items():
        request.url = request.url.replace(first, twins)
    case.validate_response(SESSION.send(request, timeout=120), checks=STANDARD)
