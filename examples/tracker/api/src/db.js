import pg from "pg";

export const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });

// Without a listener, an idle connection that breaks would end the process.
db.on("error", (error) => console.error(`Lost a database connection: ${error.message}`));
