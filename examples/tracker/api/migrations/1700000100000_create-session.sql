-- Up Migration
CREATE TABLE session (
  sid text PRIMARY KEY,
  sess json NOT NULL,
  expire timestamptz NOT NULL
);

-- Down Migration
DROP TABLE session;
