import { setTimeout as sleep } from "node:timers/promises";
import { ping, unlessGone } from "../docker/engine.ts";
import { startExec } from "../docker/exec.ts";
import { textOf } from "../docker/streams.ts";
import type { Runtime } from "../instance/context.ts";
import type { Room } from "./room.ts";

export const ENGINE_PATIENCE_MS = 20_000;
const RETRY_MS = 100;

export type Pulse = "answers" | "paused" | "stopped" | "silent";

/** An engine that has just died takes its container with it, so a refusal is not yet the answer. */
export async function pulseOf({ outer, inner }: Runtime): Promise<Pulse> {
  for (const deadline = Date.now() + ENGINE_PATIENCE_MS; Date.now() < deadline; await sleep(RETRY_MS)) {
    const state = (await unlessGone(outer.engine.docker.getContainer(outer.id).inspect()))?.State;
    if (!state?.Running) return "stopped";
    if (state.Paused) return "paused";
    const [answer] = await Promise.allSettled([ping(inner, Math.max(1, deadline - Date.now()))]);
    if (answer.status === "fulfilled") return "answers";
  }
  return "silent";
}

/** Asked from inside, since the engine's disk may be a virtual machine's. Undefined when nothing can run there. */
export async function roomInside({ outer }: Runtime): Promise<Room | undefined> {
  const exec = await startExec(outer, { command: ["stat", "-f", "-c", "%a %S %c %d", "/var/lib/docker"] });
  exec.socket.end();
  const printed = (await textOf(exec.output)).stdout;
  const [, blocks, size, inodes, free] = /^(\d+) (\d+) (\d+) (\d+)$/m.exec(printed)?.map(Number) ?? [];
  if (blocks === undefined || size === undefined) return undefined;
  return { bytes: blocks * size, inodes: inodes ? free : undefined };
}
