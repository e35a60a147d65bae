import type { InstanceView } from "../api/views.ts";
import { lines, type Style } from "./text.ts";

/** Follows the status: "running, degraded". */
export function showHealth({ health }: InstanceView, style: Style): string {
  return health === "degraded" || health === "failed" ? `, ${style.red(health)}` : "";
}

export function showCondition({ name, notice }: InstanceView, style: Style): string {
  return lines(notice && `${style.yellow(`${name}:`)} ${notice}`);
}
