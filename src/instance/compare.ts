import { replicasOf } from "../compose/model.ts";
import { portWarnings } from "../compose/ports.ts";
import { filterRecord } from "../support/records.ts";
import { planBare } from "./bare/plan.ts";
import { unclaimedPorts } from "./bare/services.ts";
import type { Deployment } from "./deployment.ts";
import { type Plan, planServices, type Situation } from "./plan.ts";
import type { Target } from "./target.ts";

export interface Comparison
  extends Pick<Situation, "purpose" | "settings" | "chosen" | "ailing" | "allRestartBecause"> {
  before: Deployment | undefined;
  target: Target;
  /** What Docker shows. Left out, every service is taken to be as it should. */
  seen?: { running: string[]; done: string[] };
}

/** Compares what is deployed with the worktree and with Docker. Every plan comes from here, and so does drift. */
export function compare({ before, target, seen, ...rest }: Comparison): Plan & { reinstall: string[] } {
  const bareNames = Object.keys(target.bare);
  const shouldRun = Object.keys(filterRecord(target.model.services, (service) => replicasOf(service) > 0));
  const situation = {
    ...rest,
    worktree: target.place.worktree,
    down: [...shouldRun, ...bareNames].filter(
      (name) => seen && !seen.running.includes(name) && !seen.done.includes(name),
    ),
  };
  const compose = planServices({
    ...situation,
    deployed: before?.services ?? {},
    wanted: target.services,
    bareNames,
    done: seen?.done,
  });
  const bare = planBare({ ...situation, deployed: before?.bare ?? {}, wanted: target.bare });
  // A bare service that names no port may answer on any.
  const mayAnswer = Object.values(target.bare).some(({ port }) => port === undefined);
  const ports = mayAnswer ? [] : unclaimedPorts(target.bare, target.ports);
  return {
    steps: [...compose.steps, ...bare.steps.map((step) => ({ ...step, image: undefined }))],
    warnings: [...portWarnings(target.model, ports), ...compose.warnings, ...bare.warnings],
    reinstall: bare.reinstall,
  };
}
