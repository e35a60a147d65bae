.PHONY: up down logs install migrate psql report

up:
	docker compose up --build --detach

down:
	docker compose down

logs:
	docker compose logs --follow

install:
	docker compose run --rm --no-deps api npm ci
	docker compose up --build --detach --force-recreate --renew-anon-volumes api worker web

migrate:
	docker compose run --rm migrate

psql:
	docker compose exec db psql --username tracker

report:
	docker compose run --rm tools
