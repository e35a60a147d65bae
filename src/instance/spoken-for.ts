import { inRanges } from "../config/ports-table.ts";
import type { UserConfig } from "../config/user-config.ts";
import { BROWSER_REFUSED_PORTS } from "../ports/browser-ports.ts";
import { portsOfLease } from "../state/lease-records.ts";
import type { Coast } from "./context.ts";
import { listeningPorts } from "./taken-ports.ts";

/** The ports of the named routes, whether or not they could be opened. */
export function doorPorts(coast: Coast): number[] {
  return Object.values(coast.door.status()).flatMap(({ port }) => port ?? []);
}

/** Tells the ports that may become neither a lease nor a dynamic port, though nothing may listen on them now. */
export function spokenFor(coast: Coast, config: UserConfig): (port: number) => boolean {
  const { instances, builds, leases } = coast.state.now;
  const known = new Set([
    ...instances.flatMap(listeningPorts).map(({ port }) => port),
    ...[...instances, ...builds].flatMap(({ ports }) => ports.map(({ canonical }) => canonical)),
    ...leases.flatMap((lease) => [...portsOfLease(lease), ...lease.links]),
    ...doorPorts(coast),
    ...BROWSER_REFUSED_PORTS,
  ]);
  return (port) => known.has(port) || inRanges(config.ports?.reserved ?? [], port);
}
