/** `service` is null for what concerns the whole instance. */
export interface Problem {
  service: string | null;
  reason: string;
  hint: string;
}

/** Something in the worktree that the instance does not run yet, and what `up` would do about it. */
export interface Drift {
  service: string | null;
  reason: string;
  action: "restart" | "rebuild" | "start" | "remove";
}

export interface ConditionView {
  /** `failed`: coast cannot say which code runs. Null while the instance does not run. */
  health: "ok" | "degraded" | "failed" | null;
  problems: Problem[];
  drift: Drift[];
  /** Old code that `up` cannot replace, as in a volume that may hold data. Absent when there is none. */
  warnings?: string[];
}

/** One line for each reason, with the services that it concerns. */
export function driftLines(drift: Drift[]): string[] {
  return [...new Set(drift.map(({ reason }) => reason))].map((reason) => {
    const services = drift.flatMap((each) => (each.reason === reason && each.service) || []);
    return services.length > 0 ? `${services.join(", ")}: ${reason}` : reason;
  });
}
