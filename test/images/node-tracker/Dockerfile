# An image of its own, so that the tests which copy node:20-slim do not pay for these packages.
FROM node:20-slim
COPY npm-cache /var/cache/npm
