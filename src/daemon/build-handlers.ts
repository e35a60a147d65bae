import { stringify as toToml } from "smol-toml";
import { stringify as toYaml } from "yaml";
import type { Handlers } from "../api/handlers.ts";
import { buildProject } from "../build/build.ts";
import { isBuilt } from "../build/image-sources.ts";
import { placeOf, requireSupported } from "../build/layout.ts";
import { resolveWithoutInstance } from "../build/project-model.ts";
import type { Coastfile } from "../coastfile/schema.ts";
import { shownCoastfile } from "../coastfile/shown.ts";
import { distribute } from "../compose/distribute.ts";
import { placeInInstance } from "../compose/host-paths.ts";
import { escaped } from "../compose/model.ts";
import { rewriteModel } from "../compose/rewrite.ts";
import { endpointOf } from "../docker/endpoint.ts";
import { reachEngine } from "../docker/engine.ts";
import { type Coast, instanceOf } from "../instance/context.ts";
import { requestedSource } from "../instance/requested-source.ts";
import type { Env } from "../support/call.ts";

/** `config` runs no extractor, yet a compose file may insist on a secret's variable. */
function secretStandIns({ secrets }: Coastfile): Env {
  const variables = Object.values(secrets).filter(({ inject }) => inject.startsWith("env:"));
  return Object.fromEntries(variables.map(({ inject }) => [inject.slice("env:".length), "[secret]"]));
}

export function buildHandlers(coast: Coast): Pick<Handlers, "build" | "config"> {
  return {
    build: async (input, call) => {
      const source = await requestedSource(coast, input, call);
      requireSupported(source);
      const engine = await reachEngine(await endpointOf(call.caller.env));
      const { build, imageNames, added, changed } = await coast.spares.during(call, async (spares) => {
        const result = await buildProject(coast, engine, source, input.refresh, call);
        spares.keepFor(result.build);
        return result;
      });
      const images = Object.entries(build.images).map(([service, image]) => ({
        service,
        image: imageNames[service] ?? image.source,
        source: isBuilt(image.source) ? ("built" as const) : ("pulled" as const),
        stored: added.includes(image.fingerprint),
      }));
      return {
        project: build.coastfile.coast.name,
        build_id: build.id,
        type: build.type,
        image: build.image,
        images,
        changed,
      };
    },

    config: async (input, call) => {
      const { projectId, coastfile, layout, worktree, disguises, obstacles } = await requestedSource(
        coast,
        { ...input, compose: undefined },
        call,
      );
      for (const obstacle of obstacles) call.progress.warn(obstacle);
      const shown = shownCoastfile(coastfile, disguises);
      if (!input.compose) return { value: shown, text: toToml(shown) };
      const rewrites = coastfile.coast.rewrite_urls;
      const here = coast.state.now.instances.find(
        (each) => rewrites && each.projectId === projectId && each.worktree.path === worktree.path,
      );
      if (rewrites && !here)
        call.progress.note(
          "This worktree has no instance, so the rewritten URLs have a stand-in's name and ports.",
        );
      const { model, ports, localhostUrls } = await resolveWithoutInstance(
        { coastfile, layout, worktree: worktree.path, like: here && instanceOf(coast, here) },
        { ...call, caller: { ...call.caller, env: { ...call.caller.env, ...secretStandIns(coastfile) } } },
      );
      const place = placeOf(layout, worktree.path);
      const rewritten = rewriteModel(model, ports, (source) => placeInInstance(source, place));
      const changes = localhostUrls.flatMap(({ port: _, ...url }) => (url.to ? url : []));
      const value = escaped({
        ...distribute(rewritten, coastfile.beam),
        ...(changes.length > 0 && { "x-coast-rewritten-urls": changes }),
      });
      return { value, text: toYaml(value, { version: "1.1" }) };
    },
  };
}
