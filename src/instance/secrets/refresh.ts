import type { SecretRefreshView } from "../../api/secrets.ts";
import { hidingSecrets } from "../../data/secrets/hiding.ts";
import { rootsOf, supplySecrets } from "../../data/secrets/store.ts";
import type { Call } from "../../support/call.ts";
import { filterRecord } from "../../support/records.ts";
import { ownWorktree, requestChange } from "../assign.ts";
import type { Coast, Instance } from "../context.ts";
import { listSecrets } from "./list.ts";
import { readOverrides } from "./overrides.ts";

/** Runs the extractors, and restarts the services if they lack a value. The caller holds the instance's turn. */
export async function refreshSecrets(
  coast: Coast,
  instance: Instance,
  call: Call,
): Promise<SecretRefreshView> {
  const { coastfile, layout, projectId } = instance.build;
  const worktree = await ownWorktree(instance, call);
  const overrides = await readOverrides(coast, instance);
  const secrets = filterRecord(coastfile.secrets, (_, name) => !Object.hasOwn(overrides, name));
  const roots = rootsOf(worktree.path, worktree.commonDir, layout.root);
  await hidingSecrets(call, (hiding) =>
    supplySecrets(coast, { projectId, secrets, roots, env: call.caller.env, extract: "all" }, hiding),
  );
  if (Object.values(secrets).some((secret) => secret.shared_services)) {
    call.progress.note("Shared services take new values at: coast shared-services restart");
  }
  const changed = (await listSecrets(coast, instance))
    .filter(({ applied, overridden_in }) => applied === false && overridden_in.length === 0)
    .map(({ name }) => name);
  const restarted = changed.length > 0 && instance.wanted !== "stopped";
  if (restarted) await requestChange(coast, instance, { purpose: "restart-services", worktree }, call);
  const now = coast.state.now.instances.find(({ id }) => id === instance.id);
  for (const { hint } of await listSecrets(coast, { ...instance, ...now }))
    if (hint) call.progress.warn(hint);
  return { instance: instance.name, extracted: Object.keys(secrets), changed, restarted };
}
