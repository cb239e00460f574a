# From the top of the repository: docker build -f deploy/Dockerfile -t cellbus .
FROM python:3.11-slim AS build
COPY . /src
RUN python -m venv /opt/cellbus && /opt/cellbus/bin/pip install --no-cache-dir -c /src/constraints.txt /src

FROM python:3.11-slim
COPY --from=build /opt/cellbus /opt/cellbus
RUN useradd --uid 10001 --create-home cellbus && install -d -o cellbus /data
ENV PATH=/opt/cellbus/bin:$PATH OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /data
# This compiles the kernels. On another kind of processor they are compiled again at the first start.
RUN cellbus demo --out /tmp/demo && rm -r /tmp/demo
ENTRYPOINT ["cellbus"]
