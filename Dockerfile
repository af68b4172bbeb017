ARG BASE=debian:bookworm-slim

# The secrets are optional: apt's settings and the certificates of a site that has its own mirrors.
FROM ${BASE} AS system
RUN --mount=type=secret,id=apt,target=/etc/apt/apt.conf.d/99site \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3 \
    && apt-get clean && rm -rf /var/lib/apt/lists/* /var/log/apt

FROM system AS dependencies
RUN --mount=type=secret,id=apt,target=/etc/apt/apt.conf.d/99site \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv \
    && python3 -m venv /opt/tools \
    && python3 -m venv --without-pip /opt/ptfce-bids
ARG PIP_INDEX_URL
COPY deploy/requirements.txt /tmp/requirements.txt
# Bytecode that is not checked against dates stays valid in whatever format the image is converted to.
RUN --mount=type=secret,id=certificates \
    if [ -s /run/secrets/certificates ]; then export PIP_CERT=/run/secrets/certificates; fi \
    && /opt/tools/bin/pip install --no-cache-dir hatchling==1.33.0 \
    && /opt/tools/bin/pip --python /opt/ptfce-bids/bin/python install \
        --no-cache-dir --no-compile --no-deps --requirement /tmp/requirements.txt \
    && python3 -m compileall -qq -j 0 -x /tests/ --invalidation-mode unchecked-hash /opt/ptfce-bids/lib

FROM dependencies AS product
COPY . /src
RUN sh /src/deploy/install.sh /opt/ptfce-bids /opt/tools

FROM system
# The image holds atlases and a template under licences of their own, which NOTICE lists.
LABEL org.opencontainers.image.title="ptfce-bids" \
    org.opencontainers.image.licenses="Apache-2.0 AND GPL-3.0-only AND LicenseRef-ICBM152 AND LicenseRef-FreeSurfer"
# Apptainer passes the host's variables in, unless the image sets them.
ENV PATH=/opt/ptfce-bids/bin:/usr/local/bin:/usr/bin:/bin \
    LANG=C.UTF-8 NIPYPE_NO_ET=1 PYTHONHOME="" PYTHONNOUSERSITE=1 PYTHONPATH=""
ENTRYPOINT ["ptfce-bids"]
CMD ["--help"]
COPY --from=product /opt/ptfce-bids /opt/ptfce-bids
