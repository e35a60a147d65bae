import connectPg from "connect-pg-simple";
import cors from "cors";
import express from "express";
import session from "express-session";
import { db } from "./db.js";

const SessionStore = connectPg(session);
const app = express();

app.use(cors({ origin: process.env.WEB_ORIGIN, credentials: true }));
app.use(express.json());
app.use(
  session({
    store: new SessionStore({ pool: db }),
    secret: process.env.SESSION_SECRET,
    resave: false,
    saveUninitialized: false,
    cookie: { sameSite: "lax" },
  }),
);

function requireText(field) {
  return (request, response, next) => {
    const value = request.body?.[field];
    if (typeof value === "string" && value.trim()) next();
    else response.status(400).json({ error: `The ${field} is missing.` });
  };
}

app.get("/session", (request, response) => {
  response.json({ user: request.session.user ?? null });
});

app.post("/session", requireText("name"), (request, response) => {
  request.session.user = request.body.name;
  response.json({ user: request.session.user });
});

app.use("/issues", (request, response, next) => {
  if (request.session.user) next();
  else response.status(401).json({ error: "Sign in first." });
});

app.get("/issues", async (_request, response) => {
  const { rows } = await db.query("SELECT * FROM issues ORDER BY id");
  response.json(rows);
});

app.post("/issues", requireText("title"), async (request, response) => {
  const { rows } = await db.query("INSERT INTO issues (title, author) VALUES ($1, $2) RETURNING *", [
    request.body.title,
    request.session.user,
  ]);
  response.status(201).json(rows[0]);
});

app.listen(4000, (error) => {
  if (error) throw error;
  console.log("The API listens on port 4000");
});
