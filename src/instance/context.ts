import type { ConditionView } from "../api/condition.ts";
import type { InstanceStatus } from "../api/views.ts";
import type { SidecarLink } from "../beam/sidecar-link.ts";
import type { Identity } from "../build/project-model.ts";
import { type Engine, hostEngine } from "../docker/engine.ts";
import type { ContainerRef } from "../docker/exec.ts";
import type { Door } from "../door/door.ts";
import type { AutoRuns } from "../lifecycle/auto-run.ts";
import type { WorktreeWatcher } from "../lifecycle/watcher.ts";
import type { Switchboard } from "../ports/switchboard.ts";
import { type BuildRecord, byId, type InstanceRecord, type ProjectRecord } from "../state/records.ts";
import type { Site } from "../state/site.ts";
import type { Call } from "../support/call.ts";
import { CoastError } from "../support/errors.ts";
import { shellWord } from "../support/shell-word.ts";
import { belongsTo, type KnownWorktree, locateKnown } from "../worktree/same-worktree.ts";
import type { Incidents } from "./incidents.ts";
import { instanceKey } from "./named.ts";
import type { SpareKeeper } from "./spare/keeper.ts";
import type { Usage } from "./usage.ts";

/** An instance's container while it runs. */
export interface Runtime {
  outer: ContainerRef;
  inner: Engine;
  /** The host's port for each port of the instance. These change at every start. */
  published: Map<number, number>;
  /** Tells this run of the container from the next. */
  startedAt: string;
  /** The host's paths that it was seen to have during this run, each with its `identityOf` then. */
  shownPaths: Map<string, string>;
}

/** What Docker last showed of an instance's container. */
export interface Sighting {
  containerId: string;
  image: string;
  ports: number[];
  hostFolders: string[];
  runtime: Runtime | undefined;
}

/** All that the daemon knows. The maps are by instance id. */
export interface Coast extends Site {
  switchboard: Switchboard;
  door: Door;
  sightings: Map<string, Sighting>;
  phases: Map<string, InstanceStatus>;
  /** The running Erlang sidecars, by container and node. */
  sidecars: Map<string, Promise<SidecarLink>>;
  conditions: Map<string, ConditionView>;
  usage: Usage;
  incidents: Incidents;
  worktrees: WorktreeWatcher;
  autoRuns: AutoRuns;
  spares: SpareKeeper;
  /** Has the reconciler look at an instance. It takes its place in the instance's turns at once. */
  reconcile(id: string): void;
}

export interface Instance extends InstanceRecord, Identity {
  project: ProjectRecord;
  build: BuildRecord;
  engine: Engine;
  /** Set when it was chosen as the instance of this worktree, and not by its name. */
  chosenFor?: KnownWorktree;
}

export type Chosen = InstanceRecord & Pick<Instance, "chosenFor">;

export function instanceOf(coast: Coast, record: InstanceRecord): Instance {
  const { projects, builds } = coast.state.now;
  const build = byId(builds, record.buildId);
  const namedUrl = coast.door.urlsOf(instanceKey(record.id)).named_url;
  return {
    ...record,
    namedUrl,
    project: byId(projects, record.projectId),
    build,
    engine: hostEngine(build.endpoint),
  };
}

/** The instance as it is now, which may differ from how it was before an `await`. */
export function current(coast: Coast, { id, name }: Pick<InstanceRecord, "id" | "name">): Instance {
  const record = coast.state.now.instances.find((instance) => instance.id === id);
  if (record) return instanceOf(coast, record);
  throw new CoastError("no-instance", `The instance ${name} has been removed.`, {
    hint: "See the others: coast ls",
  });
}

export async function updateInstance(
  coast: Coast,
  id: string,
  change: Partial<InstanceRecord>,
): Promise<void> {
  await coast.state.update((state) => {
    const record = byId(state.instances, id);
    // What was known of the old notice does not hold for another.
    if (change.notice !== undefined && change.notice !== record.notice) {
      record.noticeKind = undefined;
      if (record.lastFailure === "services") record.lastFailure = undefined;
    }
    Object.assign(record, change);
  });
}

export function turnOf(id: string): string {
  return `instance:${id}`;
}

/** Held while services are being switched. New connections wait for it. */
export function gateOf(id: string): string {
  return `gate:${id}`;
}

/** Shows `phase` as the instance's status while `work` runs. The caller holds the instance's turn. */
export async function inPhase<T>(
  coast: Coast,
  id: string,
  phase: InstanceStatus,
  work: () => Promise<T>,
): Promise<T> {
  coast.phases.set(id, phase);
  try {
    return await work();
  } finally {
    coast.phases.delete(id);
    coast.usage.touch(id);
  }
}

/** The instance as it is after a wait. One that was chosen for a worktree must still be on it. */
export function stillChosen(coast: Coast, chosen: Chosen): Instance {
  const now = current(coast, chosen);
  const { chosenFor } = chosen;
  const worktree = chosenFor && locateKnown(chosenFor);
  if (!chosenFor || (worktree && belongsTo(now.worktree, worktree))) return now;
  const what = worktree
    ? `${now.name} was assigned to ${now.worktree.path}`
    : `The worktree ${chosenFor.path} went away`;
  throw new CoastError("no-instance", `${what} while this command waited, so nothing was done.`, {
    hint: `Give this worktree an instance with: coast up. To act on ${now.name} where it is, name it.`,
  });
}

/** After a failed rollback, /workspace and the services may each hold either worktree. */
export function refusalOf({ name, lastFailure, notice }: InstanceRecord): CoastError | undefined {
  if (lastFailure !== "rollback") return undefined;
  return new CoastError(
    "instance-failed",
    `coast cannot say which code ${name} runs. ${notice ?? "A rollback failed."}`,
    {
      hint: `Correct the cause, then run: coast up ${shellWord(name)}`,
    },
  );
}

export function takeTurn<T>(
  coast: Coast,
  instance: Chosen,
  call: Call,
  work: (now: Instance) => Promise<T>,
): Promise<T> {
  const phase = coast.phases.get(instance.id);
  if (phase) call.progress.note(`Waiting for ${instance.name}, which is ${phase}.`);
  const act = (): Promise<T> => {
    const now = stillChosen(coast, instance);
    call.actsOn?.(now);
    return work(now);
  };
  return coast.turns.take(turnOf(instance.id), act, call.signal);
}
