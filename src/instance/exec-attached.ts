import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import type { Outputs } from "../api/operations.ts";
import type { Call, Control, Streams } from "../support/call.ts";
import { CoastError, messageOf } from "../support/errors.ts";
import { allFinished, throwIfInterrupted, unlessInterrupted } from "../support/waiting.ts";
import { attach } from "./attach.ts";
import { warnOfDrift } from "./condition.ts";
import type { Coast, Instance } from "./context.ts";
import { type ExecRequest, startCommand } from "./exec.ts";
import { reachSettled } from "./reach.ts";

/** What the command line gives when coast itself fails. */
const OWN_FAILURE_CODE = 125;

type AttachedCall = Call & { streams: Streams };

export async function execIn(
  coast: Coast,
  chosen: Instance,
  request: ExecRequest,
  call: AttachedCall,
): Promise<number> {
  const reached = await reachSettled(coast, chosen, call);
  // It may say that the instance is no longer on the worktree that the caller has in mind.
  if (reached.instance.notice) call.progress.warn(`${chosen.name}: ${reached.instance.notice}`);
  const [child] = await Promise.all([
    startCommand(coast, reached, request, call),
    warnOfDrift(coast, reached.instance, call),
  ]);
  return attach(child, call.streams, call);
}

/** A stream whose lines go to `target` behind a label. Resolves `ended` once the last has been written. */
function labelled(
  label: string,
  target: Streams["stdout"],
): { stream: PassThrough; ended: Promise<unknown> } {
  const stream = new PassThrough();
  const lines = createInterface({ input: stream, crlfDelay: Number.POSITIVE_INFINITY });
  lines.on("line", (line) => {
    if (target.write(`${label} | ${line}\n`) || stream.isPaused()) return;
    stream.pause();
    target.once("drain", () => stream.resume());
  });
  return { stream, ended: new Promise((resolve) => lines.once("close", resolve)) };
}

/** Runs the command in all of the running ones at once, with no input. The exit code is the first that is not 0. */
export async function execInAll(
  coast: Coast,
  instances: Instance[],
  request: ExecRequest,
  call: AttachedCall,
): Promise<Outputs["exec"]> {
  if (request.command.length === 0)
    throw new CoastError("usage", "--all needs a command.", { hint: "Try: coast exec --all -- git status" });
  const running = instances.filter(({ wanted }) => wanted !== "stopped");
  if (running.length === 0)
    throw new CoastError("not-running", "No instance of the project is running.", {
      hint: "Start one with: coast up",
    });
  for (const { name, sleep } of instances.filter((instance) => !running.includes(instance)))
    call.progress.warn(`${name} is ${sleep ? "sleeping" : "stopped"}, and is left out.`);

  const listeners: ((control: Control) => void)[] = [];
  call.streams.onControl((control) => {
    if (control.type === "signal") for (const listener of listeners) listener(control);
  });
  const runIn = async (instance: Instance): Promise<{ name: string; exit_code: number }> => {
    const { name } = instance;
    const [out, err] = [labelled(name, call.streams.stdout), labelled(name, call.streams.stderr)];
    const streams: Streams = {
      stdin: Readable.from([]),
      stdout: out.stream,
      stderr: err.stream,
      onControl: (listener) => void listeners.push(listener),
    };
    const code = await execIn(
      coast,
      instance,
      { ...request, terminal: undefined },
      { ...call, streams, actsOn: undefined },
    ).catch((error) => {
      throwIfInterrupted(call.signal);
      err.stream.write(`coast: ${messageOf(error)}\n`);
      return OWN_FAILURE_CODE;
    });
    for (const { stream } of [out, err]) stream.end();
    await unlessInterrupted(Promise.all([out.ended, err.ended]), call.signal);
    if (code !== 0) call.progress.warn(`The command exited with ${code} in ${name}.`);
    return { name, exit_code: code };
  };
  const results = await allFinished(running.map(runIn));
  return { exit_code: results.find(({ exit_code }) => exit_code !== 0)?.exit_code ?? 0, instances: results };
}
