# One image for both roles: `supplier` or `client`, with ROLE.toml mounted in /etc/datex.
# The base needs Python 3.11 or later, with venv, and pip 22.3 or later.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY requirements/service.txt requirements/build.txt ./
# The base's pip fills both environments, so the one that we ship holds no installer.
RUN python3 -m venv --without-pip /opt/datex \
 && python3 -m venv --without-pip /opt/build \
 && python3 -m pip --python /opt/datex/bin/python install --no-deps -r service.txt \
 && python3 -m pip --python /opt/build/bin/python install --no-deps --no-compile -r build.txt
COPY . .
# Resolving with no index fails if service.txt lacks anything that the project needs.
RUN /opt/build/bin/python -m hatchling build --target wheel \
 && python3 -m pip --python /opt/datex/bin/python install --no-index dist/*.whl \
 && mkdir -p /volumes/supplier /volumes/client

FROM ${BASE}
COPY --from=build /opt/datex /opt/datex
# A new volume takes the owner of its mount point, so the `secrets` service need not be root.
COPY --from=build --chown=65534:65534 /volumes /volumes
ENV PATH=/opt/datex/bin:$PATH
WORKDIR /etc/datex
USER 65534:65534
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["python", "-I", "-m", "datex_service.health"]
ENTRYPOINT ["datex"]
CMD ["--help"]
