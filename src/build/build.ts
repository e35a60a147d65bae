import type { Model } from "../compose/model.ts";
import { imageName } from "../compose/rewrite.ts";
import { hidingSecrets } from "../data/secrets/hiding.ts";
import { instanceSecrets, rootsOf, supplySecrets } from "../data/secrets/store.ts";
import type { Engine } from "../docker/engine.ts";
import { findImage } from "../docker/images.ts";
import type { BuildRecord, ImageRecord, State } from "../state/records.ts";
import type { Site } from "../state/site.ts";
import type { Call, Env } from "../support/call.ts";
import { digest } from "../support/digest.ts";
import { mapValues } from "../support/records.ts";
import { allFinished } from "../support/waiting.ts";
import { furnishWorktree } from "../worktree/furnish.ts";
import { keepBuildEnvironment } from "./environment.ts";
import { headStart } from "./head-start.ts";
import { imageSources } from "./image-sources.ts";
import { usingBuilds } from "./in-use.ts";
import { fillStore, storeExists } from "./layer-store.ts";
import { type ProjectSource, placeOf } from "./layout.ts";
import { ensureProjectImage } from "./project-image.ts";
import { resolveWithoutInstance } from "./project-model.ts";
import { makeImages } from "./service-images.ts";

const BUILDS_KEPT_PER_PROJECT = 10;

/** By project: the model of its last build, and a digest of where that came from. */
const lastModels = new Map<string, { origin: string; model: Model }>();

export interface BuildResult {
  build: BuildRecord;
  imageNames: Record<string, string>;
  /** The fingerprints that are new in the layer store. */
  added: string[];
  changed: boolean;
}

/** The project's builds of one type, newest first. */
export function buildsOf(state: State, projectId: string, type: string | null): BuildRecord[] {
  return state.builds.filter((build) => build.projectId === projectId && build.type === type).reverse();
}

function record(state: State, source: ProjectSource, build: BuildRecord): void {
  const { projectId: id, coastfile, worktree, layout } = source;
  const checkout = state.projects.find((project) => project.id === id)?.checkout ?? null;
  state.projects = [
    ...state.projects.filter((project) => project.id !== id),
    { id, name: coastfile.coast.name, commonDir: worktree.commonDir, folder: layout.folder, checkout },
  ];
  const surplus = buildsOf(state, id, build.type)
    .slice(BUILDS_KEPT_PER_PROJECT)
    .filter((old) => !state.instances.some(({ buildId }) => buildId === old.id));
  state.builds = [...state.builds.filter((old) => old.id !== build.id && !surplus.includes(old)), build];
}

/** Extracts every secret anew. Gives the variables that the compose files may use. */
async function extractSecrets(
  site: Site,
  { projectId, coastfile, layout, worktree }: ProjectSource,
  call: Call,
): Promise<Env> {
  const request = {
    projectId,
    roots: rootsOf(worktree.path, worktree.commonDir, layout.root),
    env: call.caller.env,
  };
  await supplySecrets(site, { ...request, secrets: coastfile.secrets, extract: "all" }, call);
  return (
    await supplySecrets(site, { ...request, secrets: instanceSecrets(coastfile), extract: "none" }, call)
  ).variables;
}

async function makeBuild(
  site: Site,
  engine: Engine,
  source: ProjectSource,
  refresh: boolean,
  call: Call,
): Promise<BuildResult> {
  const { projectId, coastfile, layout, type } = source;
  const worktree = source.worktree.path;
  const latest = buildsOf(site.state.now, projectId, type)[0];
  await furnishWorktree(
    {
      worktree: source.worktree,
      env: call.caller.env,
      root: layout.root,
      excludePaths: coastfile.assign.exclude_paths,
    },
    call,
  );
  const env = { ...call.caller.env, ...(await extractSecrets(site, source, call)) };
  const imagesOf = async (model: Model, imageCall: Call): Promise<Record<string, ImageRecord>> => {
    const sources = await imageSources(model, placeOf(layout, worktree));
    return makeImages({ site, engine, model, env, tag: projectId, sources, refresh }, imageCall);
  };
  // Reading the compose files takes half as long as a cached build, and they have seldom changed.
  const origin = digest([worktree, coastfile, layout, engine.endpoint]);
  const last = lastModels.get(projectId);
  lastModels.delete(projectId);
  const imaging = headStart(last?.origin === origin && !refresh ? last.model : undefined, imagesOf, call);
  const { model, ports } = await call.progress
    .step("Read the compose files", () =>
      resolveWithoutInstance(
        { coastfile, layout, worktree, ports: latest?.ports },
        { ...call, caller: { ...call.caller, env } },
      ),
    )
    .catch(async (error) => {
      await imaging.abandon();
      throw error;
    });
  if (Object.keys({ ...model.services, ...coastfile.services, ...coastfile.shared_services }).length === 0) {
    call.progress.warn(
      "The project has no compose services. Set coast.compose if its file has another name, or add [services.NAME].",
    );
  }
  const [image, images] = await allFinished([
    ensureProjectImage(site, engine, projectId, call, coastfile.coast),
    imaging.finish(model),
  ]);
  const { storeId, added } = await fillStore({ site, engine, projectId, projectImage: image, images }, call);

  const content = { projectId, type, endpoint: engine.endpoint, image, storeId, coastfile, layout, ports };
  const build: BuildRecord = {
    ...content,
    id: digest([content, mapValues(images, ({ fingerprint, source: from }) => [fingerprint, from])]).slice(
      0,
      12,
    ),
    file: source.file,
    namedFile: source.namedFile,
    builtAt: new Date().toISOString(),
    worktree,
    images,
  };
  await keepBuildEnvironment(site, projectId, call.caller.env);
  await site.state.update((state) => record(state, source, build));
  lastModels.set(projectId, { origin, model });
  const imageNames = mapValues(model.services, (_, name) => imageName(model, name));
  return { build, imageNames, added, changed: build.id !== latest?.id };
}

function buildNow(
  site: Site,
  engine: Engine,
  source: ProjectSource,
  refresh: boolean,
  call: Call,
): Promise<BuildResult> {
  return hidingSecrets(call, (hiding) => makeBuild(site, engine, source, refresh, hiding));
}

export function buildProject(
  site: Site,
  engine: Engine,
  source: ProjectSource,
  refresh: boolean,
  call: Call,
): Promise<BuildResult> {
  const build = (): Promise<BuildResult> => buildNow(site, engine, source, refresh, call);
  return usingBuilds(site, call, () => site.turns.take(`build:${source.projectId}`, build, call.signal));
}

export async function isUsable(site: Site, engine: Engine, build: BuildRecord): Promise<boolean> {
  if (build.endpoint !== engine.endpoint) return false;
  const found = await Promise.all([findImage(engine, build.image), storeExists(site, engine, build.storeId)]);
  return found.every(Boolean);
}

/** The newest build of this very Coastfile that Docker still has; failing that, a new one. */
export async function ensureBuild(
  site: Site,
  engine: Engine,
  source: ProjectSource,
  call: Call,
  beforeBuilding?: () => Promise<void>,
): Promise<BuildRecord> {
  const wanted = digest([source.coastfile, source.layout]);
  const findBuild = async (): Promise<BuildRecord | undefined> => {
    const build = buildsOf(site.state.now, source.projectId, source.type).find(
      ({ coastfile, layout, endpoint }) =>
        endpoint === engine.endpoint && digest([coastfile, layout]) === wanted,
    );
    return build && (await isUsable(site, engine, build)) ? build : undefined;
  };
  // Asked again in the turn: of ten runs at once, only the first has to build.
  const buildUnlessDone = async (): Promise<BuildRecord> => {
    const found = await findBuild();
    if (found) return found;
    await beforeBuilding?.();
    return (await buildNow(site, engine, source, false, call)).build;
  };
  return (await findBuild()) ?? site.turns.take(`build:${source.projectId}`, buildUnlessDone, call.signal);
}
