import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readIfPresent } from "../../src/support/files.ts";
import { daemonPid } from "../support/cut-short.ts";
import { freePort } from "../support/network.ts";
import { lines } from "../support/programs.ts";
import { NODE } from "../support/stored-images.ts";
import { startWorld, type World } from "../support/world.ts";
import { checkRound, observe } from "./checks.ts";
import { describeEntry, type Entry, type Model, type Observed, type Step } from "./history.ts";
import { type Choices, OPERATIONS } from "./operations.ts";
import { makeBranch, projectFiles } from "./project.ts";

const CLIENTS = [1, 2, 3];
const OPERATIONS_PER_ROUND = 20;
const MAX_KILL_DELAY_MS = 2000;
const MAX_DRAWS = 1000;

export interface Settings {
  seed: string;
  operations: number;
  kills: number;
}

export interface Counts {
  rounds: number;
  kills: number;
  /** By kind, then by outcome. */
  operations: Record<string, Record<string, number>>;
  checks: Record<string, number>;
}

interface Run extends Settings {
  model: Model;
  counts: Counts;
  /** The numbers of the operations that a kill follows. */
  killed: Set<number>;
  startedAt: number;
}

/** Each operation has its own sequence, so one that goes another way does not shift the later ones. */
function randomSequence(...key: unknown[]): () => number {
  let drawn = 0;
  return () =>
    createHash("sha256")
      .update(JSON.stringify([key, drawn++]))
      .digest()
      .readUInt32BE() /
    2 ** 32;
}

class NothingToPick extends Error {}

function draw({ seed, model, counts }: Run, number: number): [kind: string, step: Step] {
  const random = randomSequence(seed, number);
  const choices: Choices = {
    number,
    chance: (probability) => random() < probability,
    pick: (items) => {
      const all = [...items];
      const item = all[Math.floor(random() * all.length)];
      if (item === undefined) throw new NothingToPick();
      return item;
    },
  };
  // Kinds that have not run yet are favoured, so that a short run has nearly all of them.
  const table = Object.entries(OPERATIONS).map(([kind, { weight, plan }]) => ({
    kind,
    plan,
    weight: counts.operations[kind] ? weight : weight * 8,
  }));
  const total = table.reduce((sum, { weight }) => sum + weight, 0);
  for (let attempt = 0; attempt < MAX_DRAWS; attempt++) {
    let rest = random() * total;
    const drawn = table.find(({ weight }) => {
      rest -= weight;
      return rest < 0;
    });
    try {
      const step = drawn?.plan(model, choices);
      if (drawn && step) return [drawn.kind, step];
    } catch (error) {
      if (!(error instanceof NothingToPick)) throw error;
    }
  }
  throw new Error("No operation is possible.");
}

async function execute(
  world: World,
  { run, cwd, resultCodes }: Step,
): Promise<Pick<Entry, "outcome"> & Partial<Entry>> {
  if (!Array.isArray(run)) return { outcome: (await run.act()) ? "ok" : "not possible" };
  const result = await world.coast(["--json", ...run], { cwd }).catch((error) => {
    // Another client has just taken the folder away, so no shell could enter it either.
    if (cwd && !existsSync(cwd) && /"cwd" option is invalid|ENOENT/.test(error.message)) return undefined;
    throw error;
  });
  if (!result) return { outcome: "not possible" };
  const { exitCode, stdout, stderr } = result;
  const report = lines(stderr).find((line) => line.startsWith('{"error"'));
  const isResult = exitCode === 0 || (!report && resultCodes?.includes(exitCode));
  return {
    stdout,
    stderr,
    outcome: isResult ? "ok" : report ? JSON.parse(report).error.code : `exit ${exitCode}`,
  };
}

async function perform({ model, startedAt }: Run, client: number, kind: string, step: Step): Promise<Entry> {
  const began = performance.now() - startedAt;
  const entry: Entry = { ...step, kind, client, began, ended: Infinity, outcome: "", stdout: "", stderr: "" };
  model.round.push(entry);
  await step.prepare?.();
  Object.assign(entry, await execute(model.world, step), { ended: performance.now() - startedAt });
  if (entry.outcome === "ok") step.acknowledge?.(entry.stdout, entry);
  return entry;
}

async function killDaemon(run: Run): Promise<void> {
  const pid = await daemonPid(run.model.world);
  const act = async (): Promise<boolean> => {
    process.kill(pid, "SIGKILL");
    // Until it is gone, a command can still connect to it.
    await run.model.world.waitFor("the daemon to die", () => !existsSync(`/proc/${pid}`), { intervalMs: 5 });
    return true;
  };
  await perform(run, 0, "kill", { run: { text: `kill -9 ${pid}`, act } });
  run.counts.kills++;
}

async function playRound(run: Run, numbers: number[]): Promise<void> {
  const failures: unknown[] = [];
  const note = (error: unknown): void => void failures.push(error);
  let kills = Promise.resolve();
  const client = async (id: number): Promise<void> => {
    for (let number = numbers.shift(); number !== undefined; number = numbers.shift()) {
      const [kind, step] = draw(run, number);
      run.counts.operations[kind] ??= {};
      const outcomes = run.counts.operations[kind];
      if (run.killed.has(number)) {
        const delay = sleep(randomSequence(run.seed, "delay", number)() * MAX_KILL_DELAY_MS);
        kills = Promise.all([kills, delay])
          .then(() => killDaemon(run))
          .catch(note);
      }
      const { outcome } = await perform(run, id, kind, step);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    }
  };
  await Promise.all(CLIENTS.map((id) => client(id).catch(note)));
  await kills;
  if (failures.length > 0) throw failures[0];
}

function beginRound(model: Model, now: Observed): void {
  const taken = [...now.paths.values(), ...[...now.archived.values()].map((each) => each.worktree_path)];
  model.vacated = [...model.vacated, ...model.before.paths.values()].filter((path) => !taken.includes(path));
  model.before = now;
  model.round = [];
  model.known = {
    instances: new Map(now.instances.map(({ name, worktree }) => [name, worktree])),
    paths: new Map(now.paths),
  };
}

/** Two linked worktrees, each with an instance. */
async function startModel(world: World, canonicalPort: number, counts: Counts): Promise<Model> {
  for (const [worktree, instance] of [
    ["wa", "i0"],
    ["wb", "wb"],
  ] as const) {
    await makeBranch(world, { worktree, branch: worktree, image: "a" });
    await world.git(["worktree", "add", join(world.root, worktree), worktree]);
    await world.coastOk(["run", instance, "-w", worktree]);
  }
  const before = await observe(world);
  const model: Model = {
    ...{ world, canonicalPort, before, round: [], vacated: [], data: [], files: new Map() },
    known: { instances: new Map(), paths: new Map() },
    count: (what) => {
      counts.checks[what] = (counts.checks[what] ?? 0) + 1;
    },
  };
  beginRound(model, before);
  return model;
}

/** A stopped instance cannot show its rows, so the last round starts them all. */
async function startAll(run: Run): Promise<void> {
  for (const { name } of run.model.before.instances.filter(({ status }) => status === "stopped"))
    await perform(run, 0, "start", {
      run: ["start", name],
      instances: [name],
      effects: { status: "running" },
    });
}

/** Throws at the first round that fails a check, with the seed and every operation so far. */
export async function runModel(settings: Settings): Promise<Counts> {
  const { seed, operations, kills } = settings;
  const port = await freePort();
  await using world = await startWorld({
    files: projectFiles(port),
    stored: NODE,
    env: { COAST_SPARE: "1" },
  });
  const counts: Counts = { rounds: 0, kills: 0, operations: {}, checks: {} };
  const model = await startModel(world, port, counts);
  const numbers = Array.from({ length: operations }, (_, index) => index + 1);
  const rank = (number: number): number => randomSequence(seed, "kill", number)();
  const killed = new Set(numbers.toSorted((a, b) => rank(a) - rank(b)).slice(0, kills));
  const run: Run = { ...settings, model, counts, killed, startedAt: performance.now() };
  const log: string[] = [];
  const round = async (play: () => Promise<void>): Promise<void> => {
    const where = model.before.instances.map(
      ({ name, status, worktree }) => `${name} ${status} on ${worktree}`,
    );
    log.push(`Round ${++counts.rounds}, at ${new Date().toISOString()}: ${where.join(", ")}`);
    await play().finally(() => log.push(...model.round.map(describeEntry)));
    beginRound(model, await checkRound(model));
  };
  try {
    // An empty round checks two instances side by side, and gives them data.
    await round(() => playRound(run, []));
    while (numbers.length > 0) await round(() => playRound(run, numbers.splice(0, OPERATIONS_PER_ROUND)));
    if (model.before.instances.some(({ status }) => status === "stopped")) await round(() => startAll(run));
    return counts;
  } catch (cause) {
    const daemonLog = lines(readIfPresent(join(world.home, "daemon.log")) ?? "").slice(-60);
    console.error(
      [...log, "The end of the daemon's log:", ...daemonLog].join("\n").replaceAll(`${world.root}/`, ""),
    );
    const again = `make soak SEED=${seed} OPERATIONS=${operations} KILLS=${kills}`;
    throw new Error(`Round ${counts.rounds} failed. To run it again: ${again}`, { cause });
  }
}

export function describeCounts({ seed, operations }: Settings, counts: Counts): string {
  const listed = (numbers: Record<string, number>): string =>
    Object.entries(numbers)
      .sort()
      .map(([name, count]) => `${name} ${count}`)
      .join(", ");
  return [
    `Seed ${seed}: ${operations} operations, ${counts.kills} kills, ${counts.rounds} rounds`,
    ...Object.keys(OPERATIONS).map(
      (kind) => `  ${kind.padEnd(22)}${listed(counts.operations[kind] ?? {}) || "never drawn"}`,
    ),
    `Checks: ${listed(counts.checks)}`,
  ].join("\n");
}
