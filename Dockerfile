FROM python:3.11-slim-bookworm AS build
WORKDIR /source
RUN python -m venv /opt/stationfill
COPY requirements.txt ./
RUN /opt/stationfill/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY solver solver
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
# An init, to reap the processes that a killed worker leaves behind.
ENTRYPOINT ["tini", "--"]
CMD ["stationfill", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
