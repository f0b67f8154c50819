FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /quire ./cmd/quire

FROM debian:bookworm-slim
# PostgreSQL is for running without DB_HOST. Quire makes its own cluster, so the package is told to make none.
RUN export DEBIAN_FRONTEND=noninteractive \
    && apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tzdata postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && apt-get install -y --no-install-recommends postgresql-15 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home --home-dir /var/lib/quire quire
COPY --from=build /quire /usr/local/bin/quire

USER 10001
WORKDIR /var/lib/quire
VOLUME /var/lib/quire
EXPOSE 8081
ENTRYPOINT ["quire"]
CMD ["serve", "--host", "0.0.0.0"]
