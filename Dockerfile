FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY rsud /src/rsud
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[metrics,websockets]' \
    && rm -r /src \
    && useradd --system --uid 10001 rsud \
    && install -d -o rsud /var/cache/rsud /var/lib/rsud
COPY rsud/starter/rsud.toml rsud/starter/sites.csv /etc/rsud/

ENV NUMBA_CACHE_DIR=/var/cache/rsud STATE_DIRECTORY=/var/lib/rsud RSUD_CONFIG=/etc/rsud/rsud.toml
USER 10001
RUN rsud warmup
VOLUME /var/lib/rsud

# Another processor than the builder's compiles again at the first start.
HEALTHCHECK --interval=30s --timeout=15s --start-period=120s CMD ["rsud", "health"]
# The exec form, so that SIGTERM reaches the daemon and it switches every RSU on.
ENTRYPOINT ["rsud"]
CMD ["run"]
