x-backend: &backend
  build: ./api
  init: true
  volumes:
    - ./api:/app
    - api-modules:/app/node_modules
  environment:
    DATABASE_URL: postgres://tracker:${POSTGRES_PASSWORD}@db:5432/tracker
    SESSION_SECRET: ${SESSION_SECRET}
    WEB_ORIGIN: ${WEB_ORIGIN}
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  api:
    <<: *backend
    ports:
      - "4000:4000"

  db:
    image: postgres:17
    ports:
      - "5432:5432"
    volumes:
      - db-data:/var/lib/postgresql/data
    environment:
      POSTGRES_USER: tracker
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tracker"]
      interval: 2s
      retries: 30

  migrate:
    <<: *backend
    command: npm run migrate
    depends_on:
      db:
        condition: service_healthy

  tools:
    <<: *backend
    command: node src/report.js
    profiles: [tools]

  web:
    build: ./web
    init: true
    ports:
      - "5173:5173"
    volumes:
      - ./web:/app
      - /app/node_modules
    environment:
      VITE_API_URL: ${VITE_API_URL}
    depends_on:
      - api

  worker:
    <<: *backend
    command: node --watch src/worker.js

volumes:
  api-modules:
  db-data:
