/** What operations answer. `--json` prints these as they are, so fields may be added but never renamed. */

import type { ConditionView } from "./condition.ts";

export type InstanceStatus =
  | "provisioning"
  | "starting"
  | "running"
  | "assigning"
  | "stopping"
  | "stopped"
  | "sleeping"
  | "idle"
  | "removing";

export interface PortView {
  logical_name: string;
  canonical_port: number;
  dynamic_port: number;
  is_primary: boolean;
}

/** Each is null while the daemon does not have that port. */
export interface NamedUrls {
  named_url: string | null;
  named_https_url: string | null;
}

export interface NamedPortView extends PortView, NamedUrls {
  /** "tcp" is all that is no web page or API, such as a database. */
  protocol: "http" | "https" | "tcp";
  /** A URL on the instance's host name, or `127.0.0.1:PORT` for "tcp". Null while the port is taken. */
  address: string | null;
  /** The services' settings that name this port as `localhost:PORT`, which needs `coast open --window`. */
  named_by: string[];
  /** Only while another program has the dynamic port. */
  is_taken?: true;
}

export interface InstanceView extends NamedUrls, ConditionView {
  name: string;
  project: string;
  status: InstanceStatus;
  checked_out: boolean;
  /** The canonical ports that its checkout lacks, through `--skip` or a link. */
  skipped_ports: number[];
  branch: string | null;
  worktree_path: string;
  machine: "local";
  workspace: "bind";
  container_id: string | null;
  primary_url: string | null;
  loopback_url: string | null;
  /** A SOCKS5 and HTTP proxy in which `localhost:<canonical port>` is this instance. */
  browser_proxy: string | null;
  ports: NamedPortView[];
  /** Something that happened to the instance while no one was looking, such as losing its worktree. */
  notice: string | null;
}

export interface PlanStep {
  service: string;
  action: "none" | "hot" | "restart" | "rebuild" | "start" | "remove";
  reason: string;
}

export interface AssignView extends InstanceView {
  plan: PlanStep[];
}

export interface LookupView {
  project: string | null;
  /** Null in the main checkout. */
  worktree: string | null;
  worktree_path: string;
  project_root: string | null;
  instances: InstanceView[];
  /** Only where there is no instance and `auto_run` has something to say of that. */
  notice?: string;
}

export interface BuildView {
  project: string;
  build_id: string;
  type: string | null;
  image: string;
  /** `stored` is false for an image that the layer store already had. */
  images: { service: string; image: string; source: "built" | "pulled"; stored: boolean }[];
  changed: boolean;
}

export interface CheckoutView {
  project: string | null;
  instance: string | null;
  ports: PortView[];
}

export interface ServiceView {
  name: string;
  /** Docker's state, `done` for a job that exited 0, `missing` with no container, `stopped` or `sleeping`. */
  status: string;
  health: string | null;
  exit_code: number | null;
  container_id: string | null;
  image: string | null;
  /** The ports that the service publishes on the instance. */
  ports: number[];
  /** From `ps`, when the instance's `problems` name the service. */
  problem?: string;
}

export interface LogLine {
  service: string;
  stream: "stdout" | "stderr";
  time: string;
  line: string;
}

export interface RemovedView {
  name: string;
  project: string;
}

export interface ExitView {
  exit_code: number;
}

export interface SharedServiceView {
  name: string;
  /** `running`, `stopped`, another of Docker's states, or `missing` when there is no container. */
  status: string;
  container_id: string | null;
  image: string | null;
  /** The container's ports that the host reaches through each instance's ports. */
  ports: number[];
  volumes: string[];
  /** `kept` is true for the database of an instance that has been removed. */
  databases: { instance: string; name: string; kept: boolean }[];
}

export interface RemovedSharedView {
  name: string;
  deleted_volumes: string[];
  kept_volumes: string[];
}
