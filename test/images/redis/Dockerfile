FROM debian:trixie-slim
RUN groupadd --system --gid 999 redis && useradd --system --uid 999 --gid redis redis \
  && apt-get update && apt-get install --yes --no-install-recommends redis-server && rm -rf /var/lib/apt/lists/* \
  && install -d -o redis -g redis /data
COPY docker-entrypoint.sh /usr/local/bin/
# Like the official image, it declares no volume.
WORKDIR /data
EXPOSE 6379
ENTRYPOINT ["docker-entrypoint.sh"]
CMD ["redis-server"]
