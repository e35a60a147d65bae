import type { Call, Env } from "../support/call.ts";
import { messageOf } from "../support/errors.ts";
import { filterRecord } from "../support/records.ts";
import { identityConfig } from "../worktree/identity.ts";
import type { Instance } from "./context.ts";

const GIT_IDENTITY_VARIABLE = /^(EMAIL|GIT_(AUTHOR|COMMITTER)_(NAME|EMAIL))$/;

export async function gitVariables({ worktree }: Instance, { caller, progress }: Call): Promise<Env> {
  const identity = await identityConfig(worktree.path, caller.env).catch((error) => {
    progress.warn(`Git in the instance does not get your name: ${messageOf(error)}`);
    return "";
  });
  return {
    ...filterRecord(caller.env, (_, name) => GIT_IDENTITY_VARIABLE.test(name)),
    COAST_GIT_IDENTITY: identity,
  };
}
