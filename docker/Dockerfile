# From the repository's root: docker build --file docker/Dockerfile --tag splk .
# .ci/check-image runs this file's ENV, WORKDIR, COPY and RUN steps outside Docker, so keep them plain.

FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 NUMBA_CACHE_DIR=/opt/splk/numba
WORKDIR /opt/source
COPY pyproject.toml requirements.lock README.md ./
COPY alembic alembic
COPY app app
COPY examples examples
COPY splk_core splk_core
COPY splk splk
COPY splk_client splk_client
COPY splk_launcher splk_launcher
RUN python -m venv /opt/splk/venv \
    && /opt/splk/venv/bin/pip install --quiet --constraint requirements.lock . \
    && /opt/splk/venv/bin/python -P -c "import splk_core; splk_core.warm_up()"

FROM python:3.11-slim-bookworm
# The GDAL in rasterio's wheel needs the system's Expat, which the slim image lacks.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/splk/venv/bin:$PATH NUMBA_CACHE_DIR=/opt/splk/numba
COPY --from=build /opt/splk/venv /opt/splk/venv
# Compiled code is for the builder's processor. On another, Numba compiles again and must write here.
COPY --from=build --chown=10001:10001 /opt/splk/numba /opt/splk/numba
RUN install -d -o 10001 -g 10001 /opt/splk/home
USER 10001:10001
ENV HOME=/opt/splk/home
WORKDIR /opt/splk/home
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["splk"]
CMD ["serve", "--host", "0.0.0.0"]
