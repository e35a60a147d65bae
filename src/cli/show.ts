import type { AssignView, InstanceView, LookupView, NamedPortView, ServiceView } from "../api/views.ts";
import { showCondition, showHealth } from "./show-condition.ts";
import { columns, lines, paragraphs, type Style, table } from "./text.ts";

function showStatus(status: string, style: Style): string {
  if (["running", "done", "healthy"].includes(status)) return style.green(status);
  if (["exited", "dead", "missing", "unhealthy"].includes(status)) return style.red(status);
  return ["stopped", "sleeping", "idle"].includes(status) ? style.dim(status) : style.yellow(status);
}

function place({ branch, worktree_path }: InstanceView): string {
  return branch ? `${branch} (${worktree_path})` : worktree_path;
}

function checkedOut({ skipped_ports }: InstanceView): string {
  return skipped_ports.length > 0 ? `checked out without ${skipped_ports.join(", ")}` : "checked out";
}

export function showPorts(ports: NamedPortView[], style: Style, indent = ""): string {
  const named = ports.some((port) => port.named_url ?? port.named_https_url);
  const rows = ports.map((port) => [
    port.logical_name,
    String(port.canonical_port),
    port.is_taken ? style.red(`${port.dynamic_port} (taken)`) : String(port.dynamic_port),
    ...(named ? [port.named_url ?? port.named_https_url ?? "-"] : []),
    port.is_primary ? "primary" : "",
  ]);
  return rows.length > 0
    ? table(style, ["PORT", "CANONICAL", "DYNAMIC", ...(named ? ["URL"] : []), ""], rows, indent)
    : "";
}

export function showInstance(instance: InstanceView, style: Style): string {
  const state = `${showStatus(instance.status, style)}${showHealth(instance, style)}${instance.checked_out ? ` and ${checkedOut(instance)}` : ""}`;
  const up = instance.status !== "stopped";
  return lines(
    `${style.bold(instance.name)} is ${state} on ${place(instance)}`,
    up && instance.named_url && `  ${style.cyan(instance.named_url)}`,
    up && instance.named_https_url && `  ${style.cyan(instance.named_https_url)}`,
    up && instance.primary_url && `  ${style.cyan(instance.primary_url)}`,
    up && instance.loopback_url && `  ${style.cyan(instance.loopback_url)}`,
    up && showPorts(instance.ports, style, "  "),
    showCondition(instance, style),
  );
}

export function showInstances(instances: InstanceView | InstanceView[], style: Style): string {
  return (
    paragraphs(...[instances].flat().map((instance) => showInstance(instance, style))) || "No instances."
  );
}

export function showList(instances: InstanceView[], style: Style): string {
  if (instances.length === 0) return "No instances. Start one with: coast run";
  const rows = instances.map((instance) => [
    style.bold(instance.name),
    instance.project,
    `${showStatus(instance.status, style)}${showHealth(instance, style)}${instance.checked_out ? `, ${checkedOut(instance)}` : ""}`,
    instance.branch ?? "-",
    instance.named_url ?? instance.primary_url ?? "-",
    instance.worktree_path,
  ]);
  return paragraphs(
    table(style, ["NAME", "PROJECT", "STATUS", "BRANCH", "URL", "WORKTREE"], rows),
    lines(...instances.map((instance) => showCondition(instance, style))),
  );
}

export function showAssign(view: AssignView, style: Style, explain = false): string {
  const rows = view.plan.map(({ service, action, reason }) => [
    service,
    action === "none" ? style.dim(action) : style.yellow(action),
    reason,
  ]);
  return paragraphs(
    rows.length > 0 && table(style, ["SERVICE", "ACTION", "REASON"], rows),
    explain ? lines("Nothing was changed.", showCondition(view, style)) : showInstance(view, style),
  );
}

export function showServices(services: ServiceView[], style: Style): string {
  const rows = services.map(({ name, status, health, exit_code, ports, image }) => [
    name,
    showStatus(status, style) + (status !== "running" && exit_code ? ` (${exit_code})` : ""),
    health ? showStatus(health, style) : "-",
    ports.join(", ") || "-",
    image ?? "-",
  ]);
  return rows.length > 0
    ? table(style, ["SERVICE", "STATUS", "HEALTH", "PORTS", "IMAGE"], rows)
    : "No services.";
}

export function showLookup({ project, worktree_path, instances, notice }: LookupView, style: Style): string {
  const [first] = instances;
  if (notice)
    return paragraphs(
      `No instance of ${project} is on ${worktree_path}.`,
      notice,
      "To start one yourself: coast run",
    );
  if (!first) {
    return project
      ? `No instance of ${project} is on ${worktree_path}. Start one with: coast run`
      : `${worktree_path} is not in a project. A project is a git repository with a Coastfile.`;
  }
  const examples =
    first.status === "stopped"
      ? [[`coast start ${first.name}`, "start it again"]]
      : [
          [`coast exec ${first.name} -- COMMAND`, "run a command in /workspace"],
          [`coast logs ${first.name}`, "read the services' logs"],
          [`coast ps ${first.name}`, "see the services' state"],
        ];
  const commented = examples.map(([command = "", what]) => [command, style.dim(`# ${what}`)]);
  return paragraphs(showInstances(instances, style), columns(commented));
}
