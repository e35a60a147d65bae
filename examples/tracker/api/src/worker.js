import { setTimeout as sleep } from "node:timers/promises";
import { db } from "./db.js";

const BUG_WORDS = /\b(bug|broken|crash(es)?|fails?)\b/i;

async function labelNewIssues() {
  const { rows } = await db.query("SELECT id, title FROM issues WHERE label IS NULL");
  for (const { id, title } of rows) {
    const label = BUG_WORDS.test(title) ? "bug" : "task";
    await db.query("UPDATE issues SET label = $1 WHERE id = $2", [label, id]);
    console.log(`Labelled issue ${id} as a ${label}`);
  }
}

while (true) {
  await labelNewIssues().catch((error) => console.error(`Could not label issues: ${error.message}`));
  await sleep(1000);
}
