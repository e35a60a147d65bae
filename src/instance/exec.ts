import { join, posix } from "node:path";
import { placeOf } from "../build/layout.ts";
import { composeProjectName, instanceVariables } from "../build/project-model.ts";
import { WORKSPACE } from "../compose/mounts.ts";
import { runScript, SCRIPTS, startExec } from "../docker/exec.ts";
import type { Call, Caller, Env, TerminalSize } from "../support/call.ts";
import { randomId } from "../support/digest.ts";
import { CoastError } from "../support/errors.ts";
import { pathWithin, realPathOfNew, statIfPresent } from "../support/files.ts";
import { entryOf, filterRecord } from "../support/records.ts";
import { NEVER_ABORTED, waitFor } from "../support/waiting.ts";
import { worktreeAround } from "../worktree/list.ts";
import type { Child } from "./attach.ts";
import { portVariable } from "./bare/services.ts";
import { offerCompose } from "./compose/serve.ts";
import { HOST_USER } from "./container.ts";
import type { Coast, Instance } from "./context.ts";
import { type Deployment, readDeployment } from "./deployment.ts";
import { gitEnvironment, gitEnvironmentInService } from "./git-inside.ts";
import type { Reached } from "./reach.ts";
import { requireService, serviceContainers } from "./service-containers.ts";
import { homeOf, workspaceVariables } from "./variables.ts";

const TERMINAL_VARIABLES = ["TERM", "COLORTERM", "NO_COLOR", "FORCE_COLOR", "CI"];

export interface ExecRequest {
  command: string[];
  root: boolean;
  service?: string;
  /** Where it starts, as the instance or the service sees it. */
  folder?: string;
  terminal?: TerminalSize;
}

/** With the deployment that it has been switched to, while that is not on record yet. */
type Destination = Reached & { deployment?: Deployment };

function variablesOf(instance: Instance): Env {
  return instanceVariables(instance.build.coastfile, instance);
}

function terminalVariables({ env }: Caller): Env {
  return filterRecord(env, (_, name) => TERMINAL_VARIABLES.includes(name));
}

/** The caller's own subfolder of the project, when the instance's worktree has it too. */
function workingFolder({ name, project, build, worktree }: Instance, { caller, progress }: Call): string {
  const cwd = realPathOfNew(caller.cwd);
  const callersWorktree = worktreeAround(project.commonDir, cwd, caller);
  const below = callersWorktree && pathWithin(placeOf(build.layout, callersWorktree.path).root, cwd);
  if (!below) return WORKSPACE;
  if (statIfPresent(join(placeOf(build.layout, worktree.path).root, below))?.isDirectory())
    return posix.join(WORKSPACE, below);
  progress.warn(`The worktree of ${name} has no folder ${below}, so the command runs in ${WORKSPACE}.`);
  return WORKSPACE;
}

async function startInInstance(
  coast: Coast,
  { instance, runtime, deployment: pending }: Destination,
  request: ExecRequest,
  call: Call,
): Promise<Child> {
  const id = randomId();
  const [deployment, git] = await Promise.all([
    pending ?? readDeployment(coast, instance),
    gitEnvironment(coast, { instance, runtime, deployment: pending }, call),
  ]);
  const site = { instance, runtime, before: deployment, isPending: pending !== undefined };
  const compose = await offerCompose(coast, site, id, call);
  const bare = request.service === undefined ? undefined : entryOf(deployment.bare, request.service);
  const exec = await startExec(runtime.outer, {
    command: [`${SCRIPTS}/run-command`, id, ...(request.command.length > 0 ? request.command : ["bash"])],
    user: request.root ? "0:0" : `${HOST_USER.uid}:${HOST_USER.gid}`,
    cwd: request.folder ?? workingFolder(instance, call),
    terminal: request.terminal,
    env: {
      HOME: homeOf(request.root ? 0 : HOST_USER.uid),
      ...terminalVariables(call.caller),
      ...git,
      ...compose,
      ...workspaceVariables(instance, deployment),
      ...(bare && portVariable(bare)),
    },
  });
  return {
    exec,
    signal: async (name) => void (await runScript(runtime.outer, ["signal-command", name, "--id", id])),
  };
}

async function startInService(
  coast: Coast,
  { instance, runtime, deployment: pending }: Destination,
  service: string,
  request: ExecRequest,
  call: Call,
): Promise<Child> {
  const containers = await serviceContainers(runtime.inner, composeProjectName(instance.build.coastfile));
  const container = containers.find((candidate) => candidate.service === service && candidate.isUp);
  if (!container) {
    requireService(pending ?? (await readDeployment(coast, instance)), service);
    throw new CoastError("not-running", `${service} is not running in ${instance.name}.`, {
      hint: `See why: coast logs ${instance.name} ${service}. Start it: coast start ${instance.name}`,
    });
  }
  const git = await gitEnvironmentInService(coast, { instance, runtime, deployment: pending }, service, call);
  const exec = await startExec(
    { engine: runtime.inner, id: container.id },
    {
      command: request.command.length > 0 ? request.command : ["sh"],
      user: request.root ? "0:0" : undefined,
      cwd: request.folder,
      terminal: request.terminal,
      env: { ...terminalVariables(call.caller), ...git, ...variablesOf(instance) },
    },
  );
  // A service's image may have no shell and no `kill`, so the signal is sent from the instance.
  const signal = async (name: string): Promise<void> => {
    const started = async (): Promise<{ Pid: number; Running: boolean } | undefined> => {
      const details = await exec.handle.inspect();
      return details.Pid > 0 || details.ExitCode !== null ? details : undefined;
    };
    const onTimeout = (): Error => new CoastError("timeout", "The command has not started.");
    const { Pid, Running } = await waitFor(started, {
      timeoutMs: 5000,
      everyMs: 20,
      signal: NEVER_ABORTED,
      onTimeout,
    });
    if (Running) await runScript(runtime.outer, ["signal-command", name, "--pid", String(Pid)]);
  };
  return { exec, signal };
}

export function startCommand(
  coast: Coast,
  reached: Destination,
  request: ExecRequest,
  call: Call,
): Promise<Child> {
  return request.service === undefined ||
    Object.hasOwn(reached.instance.build.coastfile.services, request.service)
    ? startInInstance(coast, reached, request, call)
    : startInService(coast, reached, request.service, request, call);
}
