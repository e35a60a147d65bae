import { posix } from "node:path";
import { isBuilt } from "../build/image-sources.ts";
import type { Model } from "../compose/model.ts";
import { unlessGone } from "../docker/engine.ts";
import { startExec } from "../docker/exec.ts";
import { storedName } from "../docker/images.ts";
import type { Call } from "../support/call.ts";
import { CoastError } from "../support/errors.ts";
import { entryOf } from "../support/records.ts";
import { quoteTail } from "../support/text.ts";
import type { Runtime } from "./context.ts";
import type { Deployment } from "./deployment.ts";

const DEPENDENCY_FOLDER =
  /\/(node_modules|vendor|bundle|deps|_build|dist|target|\.?venv|\.next|\.nuxt|site-packages|dist-packages)\/?$/;
/** Beside the volume's files: the fingerprint of the image that they came from. */
const MARKER = "coast-image";

/** A named volume that covers what a build installs. Docker fills it from the first image, and never again. */
export interface DependencyVolume {
  name: string;
  /** The built service whose image it follows, and where that mounts it. */
  owner: string;
  target: string;
  users: string[];
}

export function dependencyVolumes(
  model: Model,
  isBuiltService: (name: string) => boolean,
): DependencyVolume[] {
  return Object.entries(model.volumes ?? {}).flatMap(([key, { name, external, driver_opts }]) => {
    const uses = Object.entries(model.services).flatMap(([service, { volumes = [] }]) =>
      volumes
        .filter(({ type, source }) => type === "volume" && source === key)
        .map((mount) => ({ service, mount })),
    );
    const first = uses.find(
      ({ service, mount }) =>
        isBuiltService(service) &&
        DEPENDENCY_FOLDER.test(mount.target) &&
        !(mount.volume as { nocopy?: boolean } | undefined)?.nocopy,
    );
    if (!name || external || driver_opts || !first) return [];
    return {
      name,
      owner: first.service,
      target: first.mount.target,
      users: uses.map(({ service }) => service),
    };
  });
}

/** A fixed script, and not one of images/bin, which an older instance would lack. */
async function shell({ outer }: Runtime, script: string, args: string[]): Promise<string> {
  const exec = await startExec(outer, { command: ["sh", "-ec", script, "sh", ...args] });
  exec.socket.end();
  let printed = "";
  for await (const { bytes } of exec.output) printed += bytes;
  if ((await exec.exitCode()) === 0) return printed.trim();
  throw new CoastError(
    "instance-failed",
    `A volume of dependencies cannot be refilled:\n${quoteTail(printed)}`,
    {
      hint: "Check the free space on Docker's disk, then run the command again.",
    },
  );
}

async function refill(
  runtime: Runtime,
  volume: DependencyVolume,
  fingerprints: { from: string; to: string },
  call: Call,
): Promise<void> {
  const { docker } = runtime.inner;
  const folder = (await unlessGone(docker.getVolume(volume.name).inspect()))?.Mountpoint;
  if (!folder) return;
  const marker = posix.join(folder, "..", MARKER);
  const filledFrom = await shell(runtime, '[ ! -e "$1" ] || cat "$1"', [marker]);
  if ((filledFrom || fingerprints.from) === fingerprints.to) return;
  const Image = storedName(fingerprints.to);
  const { UpperDir, LowerDir = "" } = (await docker.getImage(Image).inspect()).GraphDriver
    .Data as unknown as Record<string, string>;
  const layers = [UpperDir, ...LowerDir.split(":")].flatMap((layer) =>
    layer ? posix.join(layer, volume.target) : [],
  );
  const found = await shell(
    runtime,
    'for dir; do [ ! -d "$dir" ] || find "$dir" -mindepth 1 -print -quit; done',
    layers,
  );
  // With nothing in the image, the service or its user installs there.
  if (found === "") return;
  await call.progress.step(`Refill the volume ${volume.name} from the image of ${volume.owner}`, async () => {
    await shell(runtime, 'echo none >"$1"; find "$2" -mindepth 1 -delete', [marker, folder]);
    // Docker copies an image's files into an empty volume when it makes a container.
    const Mounts = [{ Type: "volume" as const, Source: volume.name, Target: volume.target }];
    const filler = await docker.createContainer({ Image, Entrypoint: ["none"], HostConfig: { Mounts } });
    await filler.remove({ v: true });
    await shell(runtime, 'echo "$2" >"$1"', [marker, fingerprints.to]);
  });
}

/** Has each volume of dependencies hold those of its owner's image. The services in `stopped` must not run. */
export async function refillDependencyVolumes(
  runtime: Runtime,
  { from, to, stopped }: { from: Deployment; to: Deployment; stopped: string[] },
  call: Call,
): Promise<void> {
  const volumes = dependencyVolumes(to.model, (name) =>
    isBuilt(entryOf(to.services, name)?.image.source ?? ""),
  );
  for (const volume of volumes.filter(({ users }) => users.every((user) => stopped.includes(user)))) {
    const fingerprintIn = ({ services }: Deployment): string =>
      entryOf(services, volume.owner)?.image.fingerprint ?? "";
    await refill(runtime, volume, { from: fingerprintIn(from), to: fingerprintIn(to) }, call);
  }
}
