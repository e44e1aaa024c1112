# One image for masters, storage nodes, journal servers and the command. Build it from the
# repository's root.

ARG BASE_IMAGE=python:3.11-slim-bookworm

# Sees no source, so an edit reinstalls nothing. The wheels and the build tools stay in this stage.
FROM ${BASE_IMAGE} AS dependencies
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY deploy/wheels /wheels
COPY pyproject.toml constraints.txt deploy/requirements.py ./
RUN set -e; \
    if ls /wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels; fi; \
    for group in build run; do \
        python3 requirements.py $group >$group.txt; \
    done; \
    python3 -m venv /opt/build; \
    /opt/build/bin/pip install --constraint constraints.txt --requirement build.txt; \
    python3 -m venv /opt/ultrashard; \
    /opt/ultrashard/bin/pip install --constraint constraints.txt --requirement run.txt

FROM dependencies AS package
COPY README.md ./
COPY ultrashard ultrashard
RUN /opt/build/bin/pip wheel --no-index --no-deps --no-build-isolation --wheel-dir /dist .

FROM ${BASE_IMAGE}
# Numba keys its cache on the processor. Generic code is valid on any machine that pulls the image.
ENV PATH=/opt/ultrashard/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    ULTRASHARD_KERNELS=compiled \
    NUMBA_CACHE_DIR=/var/cache/ultrashard \
    NUMBA_CPU_NAME=generic
# `ultrashard compile` writes the cache as this user. A new volume takes its owner from /data.
RUN groupadd --gid 10001 ultrashard \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /data ultrashard \
    && install -d -o ultrashard -g ultrashard /data "$NUMBA_CACHE_DIR"
COPY --from=dependencies /opt/ultrashard /opt/ultrashard
COPY --from=package /dist /dist
# Numba also keys its cache on each source's exact modification time, of which an exported layer
# keeps only whole seconds.
RUN pip install --no-cache-dir --no-index --no-deps --no-compile /dist/*.whl \
    && cd /opt/ultrashard/lib/python3*/site-packages/ultrashard \
    && find . -name '*.py' -exec touch -d "@$(date +%s)" {} + \
    && python -m compileall -q "$PWD"

USER 10001:10001
WORKDIR /data
RUN ultrashard compile
COPY --chown=10001:10001 deploy/journal.conf /etc/ultrashard/

EXPOSE 7400 7401 7402 7480 7481 7687
ENTRYPOINT ["ultrashard"]
CMD ["--help"]
