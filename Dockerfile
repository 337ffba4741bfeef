# Runs `videodehaze serve` on the camera file /config/cameras.yaml. docs/serve.md says how to use it.
# The base is any Debian from 12 on.
ARG BASE=debian:12-slim
FROM ${BASE}

RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends ca-certificates python3-venv \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home --home-dir /data videodehaze \
 && install --directory --owner videodehaze --group videodehaze /data \
 && python3 -m venv /opt/videodehaze
ENV PATH=/opt/videodehaze/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

# The usual build of OpenCV needs a desktop's libraries, so the headless one takes its place.
COPY . /tmp/source
RUN pip install --no-cache-dir "/tmp/source[mqtt]" \
 && opencv=$(python -c 'from importlib.metadata import version; print(version("opencv-python"))') \
 && pip uninstall --yes opencv-python \
 && pip install --no-cache-dir --no-deps "opencv-python-headless==$opencv" \
 && rm -rf /tmp/source

# Kernels are compiled for the processor that runs them, so they are kept in the volume and not in the image.
ENV NUMBA_CACHE_DIR=/data/.cache
USER 10001:10001
VOLUME /data
WORKDIR /data
EXPOSE 8080 8554
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-IS", "-c", "from http.client import HTTPConnection as C; c = C('127.0.0.1', 8080); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["videodehaze"]
CMD ["serve", "/config/cameras.yaml", "--host", "0.0.0.0", "--data-dir", "/data", "--watch"]
