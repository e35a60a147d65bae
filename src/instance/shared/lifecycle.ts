import type Docker from "dockerode";
import { dropUnusedNetwork } from "../../build/project-network.ts";
import { removeBuiltImages } from "../../build/service-images.ts";
import { dataInLayer, unmountedDataFolder } from "../../data/folders.ts";
import type { Definition } from "../../data/shared/definition.ts";
import { hasStatus, unlessStatus } from "../../docker/engine.ts";
import { byId } from "../../state/records.ts";
import type { Site } from "../../state/site.ts";
import { type Call, loggedProgress } from "../../support/call.ts";
import { digest } from "../../support/digest.ts";
import { asCoastError, CoastError, messageOf } from "../../support/errors.ts";
import { NEVER_ABORTED } from "../../support/waiting.ts";
import { discardContainer, imageTag, makeContainer, provideImage, stopContainer } from "./container.ts";
import { type Ready, waitUntilReady } from "./ready.ts";
import { inspectShared, recordOf, type Shared, updateShared } from "./records.ts";
import { deleteVolumes, provideStorage, requireSoleWriter, unsharedVolumes } from "./storage.ts";

// The caller of each of these holds the service's turn.

export interface Wish {
  /** What the project's files say now. Undefined: as it was last made. */
  definition: Definition | undefined;
  /** How long it may take to get ready. */
  seconds: number;
}

export async function storedDefinition(site: Site, shared: Shared): Promise<Definition | undefined> {
  const sealed = recordOf(site, shared)?.definition;
  return sealed ? site.vault.read<Definition>(sealed) : undefined;
}

async function create(
  site: Site,
  shared: Shared,
  definition: Definition,
  seconds: number,
  call: Call,
): Promise<Ready> {
  const image = await provideImage(site, shared, definition, call);
  const undeclared = unmountedDataFolder(definition.model.services[shared.name] ?? {}, image.Config);
  const imageVolumes = Object.keys(image.Config.Volumes ?? {}).concat(undeclared ?? []);
  await updateShared(site, shared, (record) => Object.assign(record, { wanted: "removed" }));
  const storage = await provideStorage(site, shared, definition, imageVolumes, call);
  try {
    const bare = { ...definition.model.services[shared.name], volumes: [] };
    const dataFolders = imageVolumes.concat(unmountedDataFolder(bare, image.Config) ?? []);
    await requireSoleWriter(site, shared, storage.mounts, dataFolders);
    const ready = await call.progress.step(`Start the shared service ${shared.name}`, async () => {
      await makeContainer(site, shared, { definition, image, storage }, call);
      return waitUntilReady(site, shared, { seconds, ports: definition.ports, isNew: true }, call);
    });
    if (ready.access?.refused !== undefined)
      call.progress.warn(
        `${shared.name} refuses the password in its definition. A database keeps the one that its data was made with.`,
      );
    const sealed = await site.vault.seal(shared.id, definition);
    await updateShared(site, shared, (record) =>
      Object.assign(record, { definition: sealed, wanted: "running" }),
    );
    await site.vault.discard(shared.id, sealed);
    return ready;
  } catch (error) {
    await discardContainer(site, shared, call);
    // A server that finds a half-made data folder skips its set-up, and would seem to work next time.
    await deleteVolumes(site, shared, storage.fresh);
    await dropUnusedNetwork(site, shared.engine, shared.projectId);
    throw error;
  }
}

async function resume(
  site: Site,
  shared: Shared,
  details: Docker.ContainerInspectInfo,
  wish: Wish,
  call: Call,
): Promise<Ready> {
  const ports = (await storedDefinition(site, shared))?.ports ?? [];
  const wait = (): Promise<Ready> =>
    waitUntilReady(site, shared, { seconds: wish.seconds, ports, isNew: false }, call);
  if (recordOf(site, shared)?.wanted !== "running")
    await updateShared(site, shared, (record) => Object.assign(record, { wanted: "running" }));
  if (details.State.Running) return wait();
  const mounts = details.Mounts.map(({ Type, Name, Source, Destination, RW }) => ({
    type: Type,
    source: Name || Source,
    target: Destination,
    read_only: !RW,
  }));
  const dataFolders = Object.keys(details.Config.Volumes ?? {}).concat(
    dataInLayer({ ...details, Mounts: [] }) ?? [],
  );
  await requireSoleWriter(site, shared, mounts, dataFolders);
  return call.progress.step(`Start the shared service ${shared.name}`, async () => {
    await unlessStatus(shared.engine.docker.getContainer(details.Id).start(), 304);
    return wait();
  });
}

/** Has the service running and ready. A container that exists is kept, since other instances are using it. */
export async function bringUp(site: Site, shared: Shared, wish: Wish, call: Call): Promise<Ready> {
  const [details, stored] = await Promise.all([inspectShared(site, shared), storedDefinition(site, shared)]);
  // With any other record, a crash came between making the container and seeing it ready.
  if (details && stored && recordOf(site, shared)?.wanted !== "removed") {
    // A secret may differ at each reading.
    const [was, is] = [stored, wish.definition ?? stored].map((each) => digest({ ...each, secrets: null }));
    if (was !== is) {
      call.progress.warn(
        `The shared service ${shared.name} runs as it was defined earlier. To apply the change, keeping its volumes: coast shared-services restart ${shared.name}`,
      );
    }
    try {
      return await resume(site, shared, details, wish, call);
    } catch (error) {
      // `docker network prune` takes the network of a stopped container, which can then never start.
      if (details.State.Running || !hasStatus(error, 404)) throw error;
    }
  }
  const definition = wish.definition ?? stored;
  if (!definition) {
    throw new CoastError("no-service", `The shared service ${shared.name} has been removed.`, {
      hint: `Start it with: coast shared-services start ${shared.name}`,
    });
  }
  if (details) await discardContainer(site, shared, call);
  return create(site, shared, definition, wish.seconds, call);
}

export async function stopShared(site: Site, shared: Shared, call: Call): Promise<void> {
  if (recordOf(site, shared)?.wanted === "running")
    await updateShared(site, shared, (record) => Object.assign(record, { wanted: "stopped" }));
  await stopContainer(site, shared, call);
}

/** Stops and starts it, as it is defined now. When that fails, the earlier definition is put back. */
export async function restartShared(site: Site, shared: Shared, wish: Wish, call: Call): Promise<void> {
  const [before, stored] = await Promise.all([inspectShared(site, shared), storedDefinition(site, shared)]);
  const { definition, seconds } = wish;
  const image = definition && (await provideImage(site, shared, definition, call));
  if (
    !before ||
    !stored ||
    !definition ||
    (digest(definition) === digest(stored) && image?.Id === before.Image)
  ) {
    await stopContainer(site, shared, call);
    await bringUp(site, shared, wish, call);
    return;
  }
  await discardContainer(site, shared, call);
  try {
    await create(site, shared, definition, seconds, call);
  } catch (cause) {
    const { code, message, hint } = asCoastError(cause);
    const outcome = await create(site, shared, stored, seconds, { ...call, signal: NEVER_ABORTED }).then(
      () => "It runs as it was defined earlier.",
      (problem) => `It could not go back to its earlier definition: ${messageOf(problem)}`,
    );
    throw new CoastError(code, `${message}\n${outcome}`, { hint, cause });
  }
  const mounted = (await inspectShared(site, shared))?.Mounts.map(({ Name }) => Name);
  for (const { Name } of before.Mounts.filter((mount) => mount.Name && !mounted?.includes(mount.Name)))
    call.progress.warn(`${shared.name} no longer mounts the volume ${Name}. Its data is still there.`);
  call.progress.note(
    `${shared.name} has its new definition. If its URL changed, run in each instance: coast restart-services`,
  );
}

/** Instances that exist keep their claims: their services still hold URLs with those databases. */
async function forget(site: Site, { id, projectId }: Shared): Promise<void> {
  await site.state.update((state) => {
    const record = byId(state.sharedServices, id);
    const living = state.instances
      .filter((instance) => instance.projectId === projectId)
      .map(({ name }) => name);
    record.definition = null;
    record.databases = record.databases.filter(({ instance }) => living.includes(instance));
    if (record.databases.length === 0) state.sharedServices.splice(state.sharedServices.indexOf(record), 1);
  });
  await site.vault.discard(id);
}

/** Gives the volumes that were deleted. */
export async function removeShared(
  site: Site,
  shared: Shared,
  withData: boolean,
  call: Call = { caller: { cwd: "/", env: {} }, signal: NEVER_ABORTED, progress: loggedProgress(site.log) },
): Promise<string[]> {
  await updateShared(site, shared, (record) => Object.assign(record, { wanted: "removed" }));
  await discardContainer(site, shared, call);
  await removeBuiltImages(site, shared.engine, imageTag(shared));
  await dropUnusedNetwork(site, shared.engine, shared.projectId);
  if (!withData) return [];
  const { volumes = [], databases = [] } = recordOf(site, shared) ?? {};
  const own = unsharedVolumes(site, shared, volumes);
  const held = databases.map(({ name, instance }) => `${name} (${instance})`).join(", ");
  if (own.length > 0)
    call.progress.note(
      `Deleting the volumes of ${shared.name}: ${own.join(", ")}.${held && ` Its databases: ${held}.`}`,
    );
  const deleted = await deleteVolumes(site, shared, volumes);
  // With nothing deleted, the databases live on in a volume or folder of the user's.
  if (deleted.length > 0 || recordOf(site, shared)?.databases.length === 0) await forget(site, shared);
  return deleted;
}
