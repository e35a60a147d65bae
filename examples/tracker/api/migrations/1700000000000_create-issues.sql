-- Up Migration
CREATE TABLE issues (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  title text NOT NULL,
  author text NOT NULL,
  label text
);

-- Down Migration
DROP TABLE issues;
