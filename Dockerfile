# One image for both roles: `supplier --config FILE` or `client --config FILE`.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
RUN python3 -m venv /opt/datex
WORKDIR /source
COPY requirements/service.txt .
RUN /opt/datex/bin/pip install --no-cache-dir -r service.txt
COPY pyproject.toml README.md ./
COPY cli cli
COPY client client
COPY shared shared
COPY supplier supplier
RUN /opt/datex/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE}
COPY --from=build /opt/datex /opt/datex
ENV PATH=/opt/datex/bin:$PATH
USER 65534:65534
ENTRYPOINT ["datex"]
CMD ["--help"]
