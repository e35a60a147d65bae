import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runOk } from "../support/programs.ts";
import { type Files, GIT_ENV } from "../support/repository.ts";
import { coastfile, composeFile } from "../support/stack.ts";
import type { World } from "../support/world.ts";

/** The contents of app/code.json. `worktree` is the same on all of one worktree's branches. */
export interface Code {
  worktree: string;
  branch: string;
  /** What the branch puts in the image. There are only two, so that most builds are cached. */
  image: string;
}

/** The server's answer to a GET. */
export interface Served {
  instance: string;
  image: string;
  atStart: Code;
  now: Code;
  rows: string[];
}

export const MAIN = "main";

const SERVER = `const fs = require("node:fs");
const code = () => JSON.parse(fs.readFileSync("/app/code.json", "utf8"));
const fixed = { instance: process.env.INSTANCE, image: fs.readFileSync("/image.txt", "utf8"), atStart: code() };
const rows = fs.openSync("/data/rows", "a");
require("node:http")
  .createServer(({ method, url }, response) => {
    if (method === "POST") {
      fs.writeSync(rows, url.slice(1) + "\\n");
      fs.fsyncSync(rows);
      return response.end("stored");
    }
    try {
      response.end(JSON.stringify({ ...fixed, now: code(), rows: fs.readFileSync("/data/rows", "utf8").split("\\n") }));
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  })
  .listen(3000, () => console.log("listening"));
`;

/** Prints the worktree, waits, and prints it again by both kinds of path. */
export const WHICH_WORKTREE = "cat worktree.txt && sleep 0.7 && cat worktree.txt /workspace/worktree.txt";

function filesOf(code: Code): Record<string, string> {
  return {
    "worktree.txt": `${code.worktree}\n`,
    "app/code.json": JSON.stringify(code),
    "image/image.txt": code.image,
  };
}

export function projectFiles(port: number): Files {
  const web = {
    build: "./image",
    command: ["node", "/app/server.cjs"],
    environment: { INSTANCE: "$COAST_INSTANCE" },
    volumes: ["./app:/app", "rows:/data"],
    ports: [`${port}:3000`],
    stop_grace_period: "0s",
  };
  return {
    ...coastfile(`private_paths = ["private"]\n[tasks.which]\ncommand = "${WHICH_WORKTREE}"`),
    ...composeFile({ web }, { volumes: { rows: {} } }),
    ...filesOf({ worktree: MAIN, branch: MAIN, image: "a" }),
    ".gitignore": "*.ignored\n/private\n",
    "app/server.cjs": SERVER,
    "image/Dockerfile": "FROM node:20-slim\nCOPY image.txt /\n",
  };
}

export function codeIn(folder: string): Code {
  return JSON.parse(readFileSync(join(folder, "app/code.json"), "utf8"));
}

/** Makes a branch with one pushed commit of its own, which `gc` may archive. It needs no worktree. */
export async function makeBranch(world: World, code: Code): Promise<void> {
  const [local, remote] = [`refs/heads/${code.branch}`, `refs/remotes/origin/${code.branch}`];
  const input = [
    `commit ${remote}\ncommitter Test <test@example.invalid> now\ndata 6\nChange\nfrom refs/heads/main`,
    ...Object.entries(filesOf(code)).map(
      ([path, text]) => `M 644 inline ${path}\ndata ${text.length}\n${text}`,
    ),
    "",
  ].join("\n");
  await runOk("git", ["fast-import", "--quiet", "--date-format=now"], {
    cwd: world.repo,
    env: GIT_ENV,
    input,
  });
  await world.git(["branch", code.branch, MAIN]);
  await world.git(["update-ref", "-m", "commit: Change", local, remote]);
}
