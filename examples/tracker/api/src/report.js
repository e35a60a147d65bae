import { db } from "./db.js";

const { rows } = await db.query("SELECT label, count(*) FROM issues GROUP BY label ORDER BY label");
for (const { label, count } of rows) console.log(`${label ?? "unlabelled"}: ${count}`);
await db.end();
