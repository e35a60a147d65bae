import { join } from "node:path";
import type { ProjectSource } from "../build/layout.ts";
import type { Identity } from "../build/project-model.ts";
import type { Coastfile } from "../coastfile/schema.ts";
import { holderAt, type Place } from "../leases/holder.ts";
import { copiedOutputs, findTemplates, type Template } from "../shell/find-templates.ts";
import { renderFor } from "../shell/render.ts";
import type { Call, Env } from "../support/call.ts";
import { CoastError } from "../support/errors.ts";
import { entryAt } from "../worktree/copy.ts";
import { furnishWorktree, settleSubmodules } from "../worktree/furnish.ts";
import type { Worktree } from "../worktree/locate.ts";
import { type Coast, current, type Instance } from "./context.ts";
import { type Stamps, stampFiles } from "./inputs.ts";
import { mainOf } from "./select-worktree.ts";

export interface WorktreePreparation {
  instance: Instance;
  worktree: Worktree;
  env: Env;
  settings: Coastfile["assign"];
  forceSync: boolean;
  explain: boolean;
}

export async function prepareWorktree(request: WorktreePreparation, call: Call): Promise<void> {
  const { instance, worktree, env, settings, forceSync, explain } = request;
  if (explain) return;
  if (worktree.isMain && instance.deployment === null) await settleSubmodules(worktree, env, call);
  const { root } = instance.build.layout;
  await furnishWorktree(
    { worktree, env, root, excludePaths: settings.exclude_paths, again: forceSync },
    call,
  );
}

export interface TemplateRenderer {
  stamps: Stamps;
  /** Those of the last rendering. */
  warnings: string[];
  render(identity: Identity): Promise<void>;
}

/** A file that only has a template's name must not keep the instance from starting. */
function templatesIn(place: Place, call: Call): Promise<Template[]> {
  return findTemplates(place, call).catch((error) => {
    if (!(error instanceof CoastError) || error.code !== "usage") throw error;
    call.progress.warn(`No template was rendered. ${error.message}`);
    return [];
  });
}

/** For the worktree's templates, which are rendered before Compose or a service reads their output. */
export async function templateRenderer(
  coast: Coast,
  { instance, worktree, env }: Pick<WorktreePreparation, "instance" | "worktree" | "env">,
  call: Call,
): Promise<TemplateRenderer> {
  const inEnv = { ...call, caller: { ...call.caller, env } };
  const place = holderAt(worktree.path, env);
  const templates = await templatesIn(place, inEnv);
  const renderer: TemplateRenderer = {
    stamps: await stampFiles(
      templates.map(({ path }) => path),
      worktree.path,
    ),
    warnings: [],
    render: async ({ ports, dynamicPorts }) => {
      if (templates.length === 0) return;
      const record = { ...current(coast, instance), buildId: instance.build.id, ports, dynamicPorts };
      const replaceable = await copiedOutputs(templates, { worktree, main: mainOf(instance, env) }, inEnv);
      renderer.warnings = await renderFor(coast, { place, templates, instance: record, replaceable }, inEnv);
    },
  };
  return renderer;
}

/** The first build reads the compose files before there is an instance, and they may need a template's output. */
export async function renderMissing(coast: Coast, { worktree }: ProjectSource, call: Call): Promise<void> {
  const place = holderAt(worktree.path, call.caller.env);
  const silent = {
    ...call,
    progress: { ...call.progress, warn: (message: string) => call.progress.detail(message) },
  };
  const missing = (await templatesIn(place, silent)).filter(
    ({ output }) => !entryAt(join(place.path, output)),
  );
  // The instance renders them again, and gives the warnings then.
  if (missing.length > 0) await renderFor(coast, { place, templates: missing }, call);
}
