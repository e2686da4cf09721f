# From the top of a checkout: docker build -f deploy/Dockerfile -t ghostloom .

FROM rust:1.95-bookworm AS build
WORKDIR /src
# RocksDB takes 20 minutes, so it has a layer that outlives changes to the source.
COPY Cargo.lock ./
COPY scripts/apt-install scripts/cargo scripts/rocksdb-archive scripts/
RUN scripts/cargo --version
COPY . .
RUN make build && strip target/release/ghostloom

FROM debian:bookworm-slim
RUN useradd --uid 10000 --user-group --home-dir /data --shell /usr/sbin/nologin ghostloom \
    && install -d -o ghostloom -g ghostloom -m 700 /data
# The roots for grpcs:// addresses.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/LICENSE /usr/share/doc/ghostloom/copyright
COPY --from=build /src/target/release/ghostloom /usr/local/bin/
USER 10000:10000
WORKDIR /data
VOLUME /data
ENV KASPAD_APPDIR=/data
# Mainnet's peers. RPC stays on the container's loopback until it is given an address.
EXPOSE 16111
# A node that answers passes although it is behind, or an orchestrator would kill it during its first sync.
# STATUS_FLAGS leads to a node with another network, port or TLS, such as --testnet.
HEALTHCHECK --start-period=5m CMD ["sh", "-c", "ghostloom status $STATUS_FLAGS || [ $? = 3 ]"]
ENTRYPOINT ["ghostloom"]
