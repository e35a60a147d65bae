import { driftLines } from "../api/condition.ts";
import type { InstanceView } from "../api/views.ts";
import { shellWord } from "../support/shell-word.ts";
import { lines, type Style } from "./text.ts";

/** Follows the status: "running, degraded". */
export function showHealth({ health }: InstanceView, style: Style): string {
  return health === "degraded" || health === "failed" ? `, ${style.red(health)}` : "";
}

export function showCondition(
  { name, notice, problems, drift, warnings = [] }: InstanceView,
  style: Style,
): string {
  return lines(
    notice && `${style.yellow(`${name}:`)} ${notice}`,
    ...problems.map(
      ({ service, reason, hint }) =>
        `${style.red(`${name}:`)} ${service === null ? "" : `${service} `}${reason}. Try: ${hint}`,
    ),
    ...warnings.map((warning) => `${style.yellow(`${name}:`)} ${warning}`),
    drift.length > 0 &&
      `${style.yellow(name)} is behind its worktree. To update it: coast up ${shellWord(name)}`,
    ...driftLines(drift).map((line) => `  ${line}`),
  );
}
