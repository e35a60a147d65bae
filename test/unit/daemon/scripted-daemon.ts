import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, existsSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runDaemon } from "../../../src/daemon/lifecycle.ts";
import { CoastError } from "../../../src/support/errors.ts";

/** The real daemon around handlers that need no Docker. What they do is recorded in the home's `events`. */
async function openService({ home }) {
  const record = (event) => existsSync(home) && appendFileSync(join(home, "events"), `${event}\n`);
  if (existsSync(join(home, "broken"))) {
    throw new CoastError("state-unreadable", "state.json is not JSON", { hint: "Restore it" });
  }
  record(`opened ${process.pid}`);

  const instance = (name) => ({
    name,
    project: "shop",
    status: "running",
    checked_out: false,
    skipped_ports: [],
    branch: "login",
    worktree_path: "/src/shop-login",
    container_id: null,
    primary_url: `http://${name}-shop.localhost:20001`,
    loopback_url: "http://127.0.0.1:20001",
    ports: [
      { logical_name: "web", is_primary: true, protocol: "http", named_by: [] },
      { logical_name: "db", is_primary: false, protocol: "tcp", named_by: [], address: "127.0.0.1:20002" },
    ],
    problems: [],
    drift: [],
    notice: "Its worktree was deleted",
  });

  async function gate(name, signal) {
    for (let waited = 0; !existsSync(join(home, name)) && waited < 2000; waited++) {
      await sleep(10, undefined, { signal });
    }
  }

  const handlers = {
    names: async () => ["dev-1"],
    ls: async () => [instance("dev-1")],
    lookup: async ({ project }) => ({
      project: "shop",
      worktree: null,
      worktree_path: "/src/shop",
      project_root: "/src/shop",
      instances: project === "empty" ? [] : [instance("dev-1")],
    }),
    config: async (_input, { caller }) => ({
      value: { caller, cwd: process.cwd(), env: process.env },
      text: "",
    }),
    env: async (_input, { caller }) => ({ TRICKY: caller.env.TRICKY }),
    ps: async () => {
      throw new CoastError("no-instance", "No instance is named dev-9", { hint: "Run: coast ls" });
    },
    run: async ({ instance: name }, { progress, signal }) => {
      await progress.step("Booting", async () => progress.detail("engine is up"));
      progress.warn("web has no healthcheck");
      try {
        record("run began");
        if (name === "slow") await gate("finish", signal);
      } catch (error) {
        record("run aborted");
        await gate("clean-up");
        record("run cleaned up");
        throw error;
      }
      return instance(name);
    },
    logs: async ({ services, tail, follow }, { emit, signal }) => {
      const count = tail === "all" ? 1_000_000 : tail;
      for (let number = 1; number <= count && !signal.aborted; number++) {
        await emit({ service: services[0] ?? "web", stream: "stdout", time: "t", line: `line ${number}` });
      }
      if (follow && !signal.aborted) await once(signal, "abort");
      record(`logs ended, aborted: ${signal.aborted}`);
      return null;
    },
    exec: async ({ command: [file, ...args] }, { streams, signal }) => {
      const child = spawn(file, args, { signal, killSignal: "SIGKILL" });
      streams.onControl((control) => control.type === "signal" && child.kill(control.name));
      streams.stdin.pipe(child.stdin).on("error", () => streams.stdin.unpipe());
      child.stdout.pipe(streams.stdout, { end: false });
      child.stderr.pipe(streams.stderr, { end: false });
      const [code, killer] = await once(child, "close");
      return { exit_code: code ?? 128 + constants.signals[killer] };
    },
    docker: async ({ command, terminal }, { streams, signal, progress }) => {
      if (command[0] === "queued") {
        progress.note("queued");
        await gate("never", signal);
      }
      streams.stdout.write(`terminal ${JSON.stringify(terminal)}\n`);
      if (command[0] === "keys") {
        const resized = new Promise((resolve) => streams.onControl(resolve));
        const typed = once(streams.stdin, "data");
        setImmediate(() => streams.stdout.write("reading\n"));
        streams.stdout.write(`${(await typed)[0].toString("hex")} ${JSON.stringify(await resized)}\n`);
      }
      return { exit_code: 0 };
    },
  };
  return { handlers, close: async () => void record(`closed ${process.pid}`) };
}

export const main = () => runDaemon(openService);
