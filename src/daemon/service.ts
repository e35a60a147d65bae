import type { Handlers } from "../api/handlers.ts";
import type { InstanceStatus } from "../api/views.ts";
import { Door } from "../door/door.ts";
import { closeRelays } from "../instance/compose/relay.ts";
import type { Coast, Sighting } from "../instance/context.ts";
import { Incidents } from "../instance/incidents.ts";
import { instanceNames } from "../instance/instance-names.ts";
import { SpareKeeper } from "../instance/spare/keeper.ts";
import { Usage } from "../instance/usage.ts";
import { Watchers } from "../instance/watch/watcher.ts";
import { describeLease, leaseLinkedAt } from "../leases/link-rules.ts";
import { leaseNames } from "../leases/names.ts";
import { keepLeases } from "../leases/upkeep.ts";
import { AutoRuns } from "../lifecycle/auto-run.ts";
import { WorktreeWatcher } from "../lifecycle/watcher.ts";
import { portOfLinkOwner } from "../ports/owners.ts";
import { Switchboard } from "../ports/switchboard.ts";
import { keepHookIndex } from "../shell/hook-index.ts";
import type { State } from "../state/records.ts";
import { openSite, type Site } from "../state/site.ts";
import { messageOf } from "../support/errors.ts";
import { WatchedMap } from "../support/watched-map.ts";
import { archiveHandlers } from "./archive-handlers.ts";
import { aroundOperations } from "./around-operations.ts";
import { evalHandlers } from "./beam/eval.ts";
import { inspectingHandlers } from "./beam/inspecting.ts";
import { nodesHandlers } from "./beam/nodes.ts";
import { tracingHandlers } from "./beam/tracing.ts";
import { buildHandlers } from "./build-handlers.ts";
import { dashboardHandlers, LazyDashboard } from "./dashboard-handlers.ts";
import { doctorHandlers } from "./doctor-handlers.ts";
import { doorHandlers } from "./door-handlers.ts";
import { handoffHandlers } from "./handoff-handlers.ts";
import { instanceHandlers } from "./instance-handlers.ts";
import { leasesHandlers } from "./leases-handlers.ts";
import type { Service } from "./lifecycle.ts";
import { logFeedHandlers } from "./log-feed-handlers.ts";
import { onboardingHandlers } from "./onboarding-handlers.ts";
import { pruneHandlers } from "./prune-handlers.ts";
import { Reconciler } from "./reconciler.ts";
import { IntentRecovery } from "./recover-intents.ts";
import { secretsHandlers } from "./secrets-handlers.ts";
import { sharedHandlers } from "./shared-handlers.ts";
import { shellHandlers } from "./shell-handlers.ts";
import { tasksHandlers } from "./tasks-handlers.ts";
import { tellingRecoveries } from "./telling-recoveries.ts";
import { worktreesHandlers } from "./worktrees-handlers.ts";

/** An instance owns its dynamic ports, and a project the canonical ports of its checkout. */
function describeOwner({ projects, instances, leases }: State, id: string): string {
  const linkedPort = portOfLinkOwner(id);
  const lease = linkedPort && leaseLinkedAt({ leases }, linkedPort);
  if (lease) return `a link to ${describeLease(lease)}`;
  const project = projects.find((candidate) => candidate.id === id);
  const instanceId = project?.checkout?.instanceId ?? id;
  const instance = instances.find((candidate) => candidate.id === instanceId);
  const projectName = projects.find((candidate) => candidate.id === instance?.projectId)?.name;
  return `the instance ${instance?.name ?? id} of ${projectName}${project ? ", which is checked out" : ""}`;
}

export async function openService(input: Pick<Site, "home" | "packageRoot" | "log">): Promise<Service> {
  const site = await openSite(input);
  const switchboard = new Switchboard({
    onError: (error) => site.log(`Proxy: ${messageOf(error)}`),
    describe: (owner) => describeOwner(site.state.now, owner),
  });
  const sightings = new WatchedMap<string, Sighting>();
  const phases = new WatchedMap<string, InstanceStatus>();
  const dashboard: LazyDashboard = new LazyDashboard(async () => {
    const { openDashboard } = await import("../web/open.ts");
    return openDashboard(coast, await opened, (listener) => {
      sightings.watch(listener);
      phases.watch(listener);
    });
  });
  // A page that is waiting to reconnect comes as soon as the door opens, before the service is whole.
  let serve: ((handlers: Handlers) => void) | undefined;
  const opened = new Promise<Handlers>((resolve) => {
    serve = resolve;
  });
  const door: Door = new Door({
    ...input,
    env: process.env,
    dashboard: () => dashboard.get(),
    names: { version: () => site.state.now, list: () => [...instanceNames(coast), ...leaseNames(coast)] },
  });
  const coast: Coast = {
    ...site,
    switchboard,
    door,
    sightings,
    phases,
    sidecars: new Map(),
    conditions: new Map(),
    usage: new Usage(),
    incidents: new Incidents(),
    worktrees: new WorktreeWatcher(site.log),
    autoRuns: new AutoRuns(() => coast),
    spares: new SpareKeeper(() => coast),
    reconcile: (id) => reconciler.reconcile(id),
  };
  const reconciler: Reconciler = new Reconciler(coast);
  await reconciler.start();
  const recovery = new IntentRecovery(coast);
  recovery.start();
  coast.spares.start();
  const watchers = new Watchers(coast);
  site.state.watch(() => watchers.refresh());
  sightings.watch(() => watchers.refresh());
  watchers.refresh();
  // At each change, so that of two who want one name the first gets it.
  site.state.watch(() => door.names.refresh());
  door.names.refresh();
  await door.open();
  const stopKeepingLeases = await keepLeases(coast);
  await keepHookIndex(coast);
  const followProjects = (): void =>
    coast.worktrees.follow(site.state.now.projects.map(({ commonDir }) => commonDir));
  coast.worktrees.subscribe((change) => coast.autoRuns.onChange(change));
  site.state.watch(followProjects);
  followProjects();
  const handlers = aroundOperations(coast, {
    ...buildHandlers(coast),
    ...instanceHandlers(coast),
    ...sharedHandlers(coast),
    ...secretsHandlers(coast),
    ...onboardingHandlers(coast),
    ...doorHandlers(coast),
    ...leasesHandlers(coast),
    ...shellHandlers(coast),
    ...worktreesHandlers(coast),
    ...archiveHandlers(coast),
    ...handoffHandlers(coast),
    ...tasksHandlers(coast),
    ...dashboardHandlers(coast, dashboard),
    ...logFeedHandlers(coast),
    ...doctorHandlers(coast),
    ...pruneHandlers(coast),
    ...nodesHandlers(coast),
    ...evalHandlers(coast),
    ...tracingHandlers(coast),
    ...inspectingHandlers(coast),
  });
  const recovered = recovery.before(handlers);
  serve?.(recovered);
  return {
    handlers: tellingRecoveries(site, recovered),
    dashboard,
    namedRoutes: () => door.status(),
    close: async () => {
      watchers.close();
      await closeRelays();
      await coast.worktrees.close();
      await coast.autoRuns.close();
      await stopKeepingLeases();
      await Promise.all([door.close(), reconciler.close(), coast.spares.close()]);
    },
  };
}
