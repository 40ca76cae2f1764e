# Build from the top of the checkout: see deploy/README.md.
FROM python:3.11-slim

# The cluster launcher copies files into the container with rsync and sets up workers over SSH.
# KubeRay's health probes may call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

# No virtual environment: KubeRay and the launcher start Ray from a login shell, which resets PATH.
# The launcher's autoscaler runs in the head's container and needs boto3.
COPY pyproject.toml README.md /tmp/source/
COPY mlmray /tmp/source/mlmray
COPY sweeps /tmp/source/sweeps
RUN cd /tmp/source \
    && pip install --no-cache-dir ".[cluster,s3]" "ray==2.61.0" boto3 \
    && rm -rf /tmp/source

# 1000 is also the ubuntu user of an EC2 host, who owns the token file that the launcher mounts in ~/.ray.
RUN useradd --create-home --uid 1000 --shell /bin/bash ray
USER 1000

# The launcher reads HOME from the image to place the token. numba's cache goes there because the installed
# package is read-only. It starts empty: kernels are compiled for the CPU that runs them.
ENV HOME=/home/ray \
    NUMBA_CACHE_DIR=/home/ray/.cache/numba \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0
WORKDIR /home/ray
RUN mkdir -p .ray .cache/numba
COPY --chown=1000:1000 sweeps sweeps
