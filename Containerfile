# docker build -f Containerfile -t edgeagent .
# Podman keeps the health check only with `--format docker`.

ARG BASE=python:3.13-slim

FROM ${BASE} AS build
ARG EXTRAS=all
COPY . /source
RUN python3 -m venv /opt/edgeagent && /opt/edgeagent/bin/pip install --no-cache-dir "/source[${EXTRAS}]"

FROM ${BASE}
COPY --from=build /opt/edgeagent /opt/edgeagent
RUN useradd --uid 9883 --user-group --no-create-home edgeagent && \
    install -d -o edgeagent -g edgeagent /var/lib/edgeagent
ENV PATH=/opt/edgeagent/bin:$PATH STATE_DIRECTORY=/var/lib/edgeagent
USER 9883:9883
VOLUME /var/lib/edgeagent
WORKDIR /etc/edgeagent
EXPOSE 9883

# /healthz, since /readyz also fails while the broker is away, which no restart mends.
HEALTHCHECK --start-period=60s CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9883); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

# With no shell between, the agent gets SIGTERM itself, and saves before it stops.
ENTRYPOINT ["edgeagent"]
CMD ["run", "-c", "/etc/edgeagent/edgeagent.yaml"]
