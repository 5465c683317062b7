FROM python:3.11-slim-bookworm AS build
WORKDIR /source
RUN python -m venv /opt/stationfill
COPY requirements.txt ./
RUN /opt/stationfill/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY solver solver
COPY stationfill stationfill
COPY worker worker
RUN /opt/stationfill/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends tini && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/stationfill /opt/stationfill
ENV PATH=/opt/stationfill/bin:$PATH
RUN useradd --uid 10001 --no-create-home stationfill && install -d -o stationfill -m 700 /data
USER 10001
WORKDIR /data
EXPOSE 8000
# A worker has no port, so switch this off for one. urllib would send the request to any proxy.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
# An init, to reap the processes that a killed worker leaves behind.
ENTRYPOINT ["tini", "--"]
CMD ["stationfill", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
