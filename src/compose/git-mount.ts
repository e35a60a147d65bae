import { isWithin, realPathOfNew } from "../support/files.ts";
import { mapValues } from "../support/records.ts";
import { locateWorktree } from "../worktree/locate.ts";
import type { Model } from "./model.ts";
import { inHostView } from "./mounts.ts";

/**
 * In an instance, a linked worktree's `.git` file names its git folder under /host.
 * So a service that binds the repository's `.git`, to follow that file, gets it there too.
 */
export function withGitMount(model: Model, worktreePath: string): Model {
  const worktree = locateWorktree(worktreePath);
  if (!worktree || worktree.isMain) return model;
  const { commonDir } = worktree;
  const target = inHostView(commonDir);
  const services = mapValues(model.services, (service) => {
    const { volumes = [] } = service;
    const bound = volumes.find(
      ({ type, source }) =>
        type === "bind" && source && source !== "/" && isWithin(realPathOfNew(source), commonDir),
    );
    if (!bound || volumes.some((mount) => mount.target === target)) return service;
    return { ...service, volumes: [...volumes, { ...bound, source: commonDir, target }] };
  });
  return { ...model, services };
}
