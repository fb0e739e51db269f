FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
# npm ci also compiles. The image then gets what the npm package holds, with the lockfile's dependencies.
RUN npm ci --no-audit \
  && npm pack --ignore-scripts \
  && tar --extract --file chainsink-*.tgz \
  && npm prune --omit=dev --ignore-scripts --no-audit \
  && mv node_modules package/

FROM node:22-bookworm-slim
# From here, a mounted handler or adapter can import "chainsink" in any folder.
COPY --from=build /source/package /node_modules/chainsink
RUN ln -s /node_modules/chainsink/bin/chainsink.js /usr/local/bin/chainsink \
  && install -d -o node -g node /data /data/.chainsink
USER 1000:1000
WORKDIR /data
ENV NODE_ENV=production INDEXER_API__HOST=0.0.0.0 PORT=3000
EXPOSE 3000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.PORT + '/healthz/live').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["chainsink"]
CMD ["start"]
